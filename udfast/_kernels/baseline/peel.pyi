from udfast._types import Array, Floats, Symbols

def decode(
    y: Array,
    amplitude: float,
    x: Symbols,
    totals: Array,
    reach: Floats,
    users: Array,
    bits: Array,
    weight_starts: Array,
    weight_chips: Array,
    weights: Array,
    removal_starts: Array,
    removal_chips: Array,
    removals: Array,
) -> bool: ...
