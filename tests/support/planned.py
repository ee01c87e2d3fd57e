"""The general detector on its own, whatever `Code` would choose for the matrix."""

import numpy as np

from udfast._algebra.plan import find_plan
from udfast._algebra.sparse import SparseRows
from udfast._detectors.batch import run_batch
from udfast._detectors.decomposition import Decomposition, DecompositionDetector


def planned(matrix, max_pairs=2**24):
    """A small budget makes the planner take users out. Where that fails, the default is used."""
    rows = SparseRows.from_dense(np.asarray(matrix))
    return Decomposition(find_plan(rows, max_pairs=max_pairs, max_work=1e9) or find_plan(rows))


def detect(plan, method, y, noise_var=None, prior=None, amplitude=1.0, scale=1.0, **options):
    y = np.asarray(y)
    out = np.empty((*y.shape[:-1], plan.users), np.int8 if method == "ml" else float)
    if noise_var is not None:
        noise_var = np.broadcast_to(np.asarray(noise_var, float), y.shape)
    if prior is not None:
        prior = np.broadcast_to(np.asarray(prior, float), out.shape)
    detector = DecompositionDetector(plan, method, scale)
    run_batch(detector, y, out, amplitude, noise_var, prior, **options)
    return out


def sent(matrix, count, sigma, rng):
    """Random words, and their noisy chips."""
    x = rng.choice([-1, 1], (count, matrix.shape[1]))
    return x, x @ matrix.T + sigma * rng.standard_normal((count, len(matrix)))
