from collections.abc import Callable

from udfast._types import Array, Floats, Symbols

def decode(
    starts: Array,
    places: Array,
    entries: Floats,
    y: Floats,
    noise: Floats,
    x: Symbols,
    poll: Callable[[], None],
) -> None: ...
