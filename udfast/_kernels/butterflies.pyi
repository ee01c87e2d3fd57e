from collections.abc import Callable

from udfast._types import Array

def undo_butterflies(
    starts: Array, places: Array, entries: Array, users: int, poll: Callable[[], None]
) -> tuple[Array, int]: ...
