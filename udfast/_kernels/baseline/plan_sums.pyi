from collections.abc import Callable

from udfast._algebra.plan import BlockPlan
from udfast._types import Floats

LANES: int

def least_sum(plan: BlockPlan, squares: Floats, poll: Callable[[], None]) -> Floats: ...
def weighted_sums(
    plan: BlockPlan, factors: Floats, sums: Floats, poll: Callable[[], None]
) -> None: ...
