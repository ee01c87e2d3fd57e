from collections.abc import Callable

from udfast._types import Floats

def llr(
    signatures: Floats,
    y: Floats,
    weights: Floats,
    priors: Floats,
    exact: bool,
    llrs: Floats,
    poll: Callable[[], None],
) -> None: ...
