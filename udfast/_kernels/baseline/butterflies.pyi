from udfast._types import Array, Floats, Symbols

def decode(
    y: Array,
    amplitude: float,
    x: Symbols,
    totals: Array,
    reach: Floats,
    butterflies: Array,
    seeds: Array,
    keys: Array,
    words: Array,
    radix: int,
) -> bool: ...
