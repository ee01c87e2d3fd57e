from collections.abc import Callable

from udfast._types import Floats

def llr(
    signatures: Floats,
    y: Floats,
    variances: Floats,
    priors: Floats,
    amplitude: float,
    soft: bool,
    llrs: Floats,
    poll: Callable[[], None],
) -> list[int]: ...
