from udfast._types import Array

WORD_MULTIPLE: int
GROUP_USERS: int

def transmit(
    bits: Array,
    users: int,
    starts: Array,
    positions: Array,
    weights: Array,
    row_sums: Array,
    y: Array,
    scale: float,
) -> None: ...
def count_errors(
    bits: Array, decided: Array, words: int, user_errors: Array
) -> tuple[int, int]: ...
