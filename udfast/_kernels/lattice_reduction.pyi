from collections.abc import Callable

from udfast._types import Matrix

def reduce_basis(
    basis: Matrix, depth: int, max_insertions: int, poll: Callable[[], None]
) -> Matrix: ...
