from collections.abc import Callable

from udfast._types import Array

MAX_CHIPS: int
MAX_USERS: int

def search(
    columns: Array,
    weights: Array,
    wanted: int,
    seed: int,
    moves: int,
    tally: Array,
    poll: Callable[[], None],
) -> list[int] | None: ...
