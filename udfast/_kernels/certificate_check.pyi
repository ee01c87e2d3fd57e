from udfast._types import Array

def steps_hold(
    row_starts: Array,
    entry_users: Array,
    entries: Array,
    users: Array,
    exponents: Array,
    starts: Array,
    chips: Array,
    weights: Array,
    first: int,
    stop: int,
    in_play: Array,
    total: Array,
) -> bool: ...
