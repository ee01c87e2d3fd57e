from collections.abc import Callable

from udfast._types import Array

def search_sets(
    columns: Array,
    max_users: int,
    wanted: int,
    report: Callable[[list[int]], int],
    poll: Callable[[], None],
) -> None: ...
