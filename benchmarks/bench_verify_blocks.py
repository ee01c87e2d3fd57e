"""Matrices that peeling leaves in one large block: changed codes, products, bands, near squares."""

import time

import numpy as np
from bench_verify import against, random_ternary, shuffled

import udfast

from harness import report
from peer_verifiers import cp_sat, highs

PEER_SECONDS = 10


def seconds_to_decide(matrix: np.ndarray) -> float:
    start = time.perf_counter()
    assert udfast.verify(matrix, timeout=60, progress=False).unique is not None
    return time.perf_counter() - start


def slowest_change(i: int, nonzero_only: bool) -> None:
    """A changed zero mostly leaves a code that peels, so the nonzero entries are the hard case."""
    rng, code, times = np.random.default_rng(i), udfast.ternary(i).matrix, []
    places = np.argwhere((code != 0) | (not nonzero_only))
    for chip, user in rng.choice(places, 200, replace=False):
        changed = code.copy()
        changed[chip, user] = (code[chip, user] + rng.integers(2, 4)) % 3 - 1
        times.append(seconds_to_decide(shuffled(changed)))
    what = f"i = {i}, slowest of 200 changes to one {'nonzero ' * nonzero_only}entry"
    report(what, max(times), "s", at_most=1, note=f"mean {np.mean(times):.2g} s")


def band(chips: int, users: int, is_even: bool) -> np.ndarray:
    """Each user is on 8 consecutive chips, with entries up to 7."""
    rng, matrix = np.random.default_rng(0), np.zeros((chips, users), np.int64)
    evenly = np.arange(users) * (chips - 7) // users
    for user, first in enumerate(evenly if is_even else rng.integers(chips - 7, size=users)):
        matrix[first : first + 8, user] = rng.integers(-7, 8, 8)
    return matrix


def run() -> None:
    for i in (7, 8):
        slowest_change(i, nonzero_only=False)
        slowest_change(i, nonzero_only=True)
    for count in (1, 2):
        matrix = shuffled(np.hstack([udfast.ternary(9).matrix, random_ternary(512, count)]))
        against(f"i = 9 with {count} more columns", matrix, [highs], 1, False, PEER_SECONDS)
    for spread in ("evenly", "randomly"):
        matrix = shuffled(band(200, 400, spread == "evenly"))
        against(f"banded 200x400, spread {spread}", matrix, [cp_sat], 1, True, PEER_SECONDS)
    report("random 500x520", seconds_to_decide(random_ternary(500, 520)), "s", at_most=2)

    negated, eighth, fourth = (udfast.ternary(i).matrix.copy() for i in (7, 8, 4))
    negated[0, 200] *= -1
    even = band(200, 400, is_even=True)
    for what, matrix in {
        "i = 7 with entry [0, 200] negated": negated,
        "i = 8 with the column C d": np.hstack([eighth, eighth @ random_ternary(575, 1)]),
        "banded 200x400 with the column C d": np.hstack([even, even @ random_ternary(400, 1)]),
        "the Kronecker square of i = 4": np.kron(fourth, fourth),
    }.items():
        report(what, seconds_to_decide(shuffled(matrix)), "s")
