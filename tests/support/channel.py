"""Random words, and what a noisy channel makes of them."""

import numpy as np


def random_words(code, count, rng):
    return 1 - 2 * rng.integers(0, 2, (count, code.users), dtype=np.int8)


def noisy(code, count, sigma, rng):
    """Received vectors. The share of -1s varies, so that extreme counts occur too."""
    x = np.where(rng.random((count, code.users)) < rng.beta(2, 2, (count, 1)), -1, 1)
    return code.encode(x) + sigma * rng.standard_normal((count, code.chips))
