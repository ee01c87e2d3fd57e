from collections.abc import Callable, Sequence

from udfast._types import Array

KEY_MODULUS: int

def search_classes(
    quarters: Sequence[tuple[Array, Array, Array]],
    classes: int,
    start: int,
    stop: int,
    confirm: Callable[[int, int, int, int], bool],
) -> bool: ...
