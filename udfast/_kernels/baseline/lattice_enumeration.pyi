from udfast._types import Floats, Matrix

PADDING: int

def explore(
    basis: Matrix,
    coordinates: Floats,
    directions: Floats,
    reaches: Floats,
    margin: float,
    projections: Floats,
    x: Matrix,
    last: Matrix,
    depth: int,
    max_nodes: int,
) -> tuple[bool, int, int]: ...
