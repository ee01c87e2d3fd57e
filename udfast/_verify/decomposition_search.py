"""Decides a block by its decomposition plan, in which every chip must close at 0."""

import itertools

import numpy as np

from udfast._algebra.plan import MAX_PAIRS, BlockPlan, find_plan
from udfast._algebra.sparse import SparseRows
from udfast._kernels.plan_solutions import find_word
from udfast._types import Array
from udfast._verify.stage import Stage, Work
from udfast._work.workers import Poll

NANOSECONDS_A_PAIR = 40
ORDERING_PAIRS = 100_000  # the least that the choice of an order costs, in pairs
LEAST_PAIRS_A_USER, MOST_PAIRS_A_USER, GROWTH = 128, 2048, 8
MAX_LIGHTEST_CHIP = 24  # users; the first chip to close must tell apart the words of its own


def _witness(plan: BlockPlan, poll: Poll) -> Array | None:
    """Tries each value of the users taken out, up to the sign of the whole."""
    root, shifts = plan.first_state[-2], plan.shifts[:, plan.level_chips]
    count = len(plan.taken_out)
    for case in itertools.islice(itertools.product((-1, 0, 1), repeat=count), 3**count // 2, None):
        levels = plan.level_values + np.array(case, np.int64) @ shifts
        d = np.zeros(plan.users.shape[1], np.int64)
        # The root's first state is the zero word, which only a user taken out can make a witness.
        if find_word(plan, (levels == 0).view(np.uint8), root + (not any(case)), d):
            d[plan.taken_out] = case
            return d
        poll()
    return None


def decomposition_search(rows: SparseRows, poll: Poll) -> Stage:
    """Asks for a plan within a growing budget, so that a small plan costs little to find."""
    lightest = int(np.diff(rows.starts).min())
    if lightest > MAX_LIGHTEST_CHIP:
        return None
    most = min(max(MAX_PAIRS, MOST_PAIRS_A_USER * rows.width), 4 * MAX_PAIRS)
    budget = max(LEAST_PAIRS_A_USER * rows.width, 3**lightest // 32)
    while True:
        budget = min(budget, most)
        yield Work(budget + ORDERING_PAIRS, "pairs of states", NANOSECONDS_A_PAIR)
        plan = find_plan(rows, differences=True, bound=0, max_pairs=budget, poll=poll)
        if plan is not None:
            break
        if budget == most:
            return None
        budget *= GROWTH
    d = np.zeros(rows.width, np.int64)
    for part in plan.blocks:
        if (witness := _witness(part, poll)) is not None:
            d[part.users[0]] = witness
            break
    return d
