from collections.abc import Callable

from udfast._types import Array

def reduce_rows(
    tableau: Array, users: int, row_order: Array, column_weights: Array, poll: Callable[[], None]
) -> tuple[int, Array, Array, int]: ...
def echelon_form(
    tableau: Array, row_order: Array, column_weights: Array, poll: Callable[[], None]
) -> tuple[Array, Array]: ...
