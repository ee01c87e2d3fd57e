from collections.abc import Callable

from udfast._types import Floats, Symbols

def decode(
    signatures: Floats, y: Floats, weights: Floats, x: Symbols, poll: Callable[[], None]
) -> None: ...
