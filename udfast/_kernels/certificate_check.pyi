from collections.abc import Callable

from udfast._types import Array

class Checker:
    in_play: Array
    def __init__(self, starts: Array, places: Array, entries: Array, width: int) -> None: ...
    def butterflies_hold(self, butterflies: Array, poll: Callable[[], None]) -> bool: ...
    def steps_hold(
        self,
        users: Array,
        exponents: Array,
        starts: Array,
        chips: Array,
        weights: Array,
        poll: Callable[[], None],
    ) -> bool: ...
    def remainder(self) -> tuple[Array, Array, Array]: ...
