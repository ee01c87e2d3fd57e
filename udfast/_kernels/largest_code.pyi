from collections.abc import Callable

from udfast._types import Array

RADIX: int

def search_sets(
    columns: Array,
    symmetries: Array,
    report: Callable[[list[int]], int],
    tally: Array,
    poll: Callable[[], None],
) -> None: ...
