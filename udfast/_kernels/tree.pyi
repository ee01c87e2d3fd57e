from typing import final

from udfast._types import Array, Floats, Symbols

@final
class Tree:
    def __init__(self, seed: Array, depth: int, walk: object, sweep: object) -> None: ...
    def run(
        self,
        method: int,
        y: Array,
        out: Array,
        amplitude: float,
        noise_var: Floats | None,
        prior: Floats | None,
    ) -> bool: ...
    def shortcut(
        self, method: int, max_rows: int, y: object, amplitude: object, /
    ) -> Symbols | None: ...
