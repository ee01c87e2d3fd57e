"""Exact ML and exact soft output for any matrix that has a plan."""

import math
from functools import cached_property, partial

from udfast._algebra.plan import MAX_PAIRS, WORK_FACTOR, Plan, find_plan
from udfast._algebra.sparse import SparseRows
from udfast._backend import backend
from udfast._detectors.base import CHUNK_NANOSECONDS, Chunk, Detector
from udfast._kernels.decomposition import PlanDecoder
from udfast._kernels.recursive import METHOD_NUMBERS
from udfast._work.progress import Progress

# Nanoseconds a vector for each pair or term, state, and level, with AVX2. They do not depend on
# the backend in use, so that neither does the choice of an algorithm.
_COSTS = {
    "ml": (0.25, 0.3, 0.5),
    "maxlog": (0.5, 0.5, 0.5),
    "exact": (0.5, 0.5, 1.0),
    "scaled": (2.0, 2.0, 2.0),
}
_CACHED_STATES = 2**17  # beyond these, a pair takes twice as long
_MAX_PLAIN_USERS = 600
_MAX_SHORTCUT_SYMBOLS = 2**16  # a longer batch repays the batch runner


class Decomposition:
    """The plan of one matrix, which its detectors share."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._counts = plan, plan.owner.counts()
        self.pairs = plan.pairs
        self.blocks = sum(copies for copies, *_ in self._counts)
        self.users = sum(copies * users for copies, users, *_ in self._counts)
        self.taken_out = max(taken_out for _, _, taken_out, *_ in self._counts)

    def nanoseconds(self, method: str) -> float:
        """About the time for one vector of a batch, without the help of rounding."""
        total = 0.0
        for copies, users, taken_out, pairs, states, levels, terms in self._counts:
            is_scaled = method == "exact" and users > _MAX_PLAIN_USERS
            per_pair, per_state, per_level = _COSTS["scaled" if is_scaled else method]
            case = per_pair * (pairs + terms) + per_state * states + per_level * levels
            total += copies * (case * 2**taken_out * (1 + (states > _CACHED_STATES)) + 3 * users)
        return total

    @property
    def rounds(self) -> bool:
        """Whether ML first tries rounding, which settles most vectors when the noise is low."""
        return self.hard_decoder.rounds

    @cached_property
    def hard_decoder(self) -> PlanDecoder:
        return self._decoder(soft=False)

    @cached_property
    def soft_decoder(self) -> PlanDecoder:
        return self._decoder(soft=True)

    def _decoder(self, soft: bool) -> PlanDecoder:
        with Progress("planning", unit="step") as bar:
            return PlanDecoder(self._plan.owner, soft, backend() == "avx2", _Steps(bar))


class _Steps:
    """A poll that keeps the bar of work of unknown length alive."""

    def __init__(self, bar: Progress) -> None:
        self._bar, self._count = bar, 0

    def __call__(self) -> None:
        self._count += 1
        self._bar.update(self._count)


def decompose(rows: SparseRows, *, max_nanoseconds: float = math.inf) -> Decomposition | None:
    """None if no plan fits in memory, or if even its ML would take longer for a vector."""
    max_work = min(WORK_FACTOR * MAX_PAIRS, max_nanoseconds / _COSTS["ml"][0])
    with Progress("planning", unit="step") as bar:
        plan = find_plan(rows, max_work=max_work, poll=_Steps(bar))
    return None if plan is None else Decomposition(plan)


class DecompositionDetector(Detector):
    """For ``y = amplitude * scale * C x + noise``."""

    def __init__(self, decomposition: Decomposition, method: str, scale: float = 1.0) -> None:
        is_hard = method == "ml"
        self._decoder = decomposition.hard_decoder if is_hard else decomposition.soft_decoder
        self._method, self._scale = METHOD_NUMBERS[method], scale
        self.nanoseconds = decomposition.nanoseconds(method)
        self.algorithm = "decomposition" + ", after rounding" * self._decoder.rounds
        if is_hard and scale == 1:
            # It cannot be interrupted, and exact costs are a hundred times slower.
            brief = int(CHUNK_NANOSECONDS / 10 / self.nanoseconds)
            max_rows = min(_MAX_SHORTCUT_SYMBOLS // decomposition.users, brief)
            self.shortcut = partial(self._decoder.shortcut, self._method, max_rows)

    def run(self, chunk: Chunk) -> bool:
        amplitude = chunk.amplitude * self._scale
        return self._decoder.run(
            self._method, chunk.y, chunk.out, amplitude, chunk.noise_var, chunk.prior, chunk.poll
        )
