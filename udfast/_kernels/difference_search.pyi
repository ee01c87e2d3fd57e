from collections.abc import Callable

from udfast._types import Array, Floats

def least_squared_length(
    columns: Floats, triangle: Floats, least: float, margin: float, poll: Callable[[], None]
) -> float: ...
def add_to_spectrum(
    outer: Array, inner: Array, products: Array, spectrum: Array, poll: Callable[[], None]
) -> None: ...
