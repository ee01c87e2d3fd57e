"""Gaussian noise given that it reaches 1 on some chip. See docs/simulation.md."""

import math

import numpy as np

from udfast._types import Floats


def _log_chip_stays_inside(sigma: float) -> float:
    threshold = 1 / (sigma * math.sqrt(2))
    outside = math.erfc(threshold)
    return math.log1p(-outside) if outside < 0.5 else math.log(math.erf(threshold))


def event_probability(sigma: float, chips: int) -> float:
    """The probability that the noise on at least one chip is 1 or more in size."""
    return -math.expm1(chips * _log_chip_stays_inside(sigma))


def _tail(rng: np.random.Generator, start: float, count: int) -> Floats:
    """Standard normals beyond ``start``, by rejection from the best-fitting exponential."""
    rate = (start + math.hypot(start, 2)) / 2
    values = np.empty(count)
    open_places = np.arange(count)
    while open_places.size:
        trial = start + rng.standard_exponential(open_places.size) / rate
        values[open_places] = trial
        rejected = 2 * rng.standard_exponential(open_places.size) < (trial - rate) ** 2
        open_places = open_places[rejected]
    return values


def condition_on_event(rng: np.random.Generator, normals: Floats, sigma: float) -> None:
    """Turns rows of standard normals into rows in which some entry reaches 1 / sigma."""
    words, chips = normals.shape
    threshold, log_inside = 1 / sigma, _log_chip_stays_inside(sigma)
    # The first chip to get there has a geometric law, cut off at the last chip.
    quantiles = rng.random(words) * event_probability(sigma, chips)
    first = np.minimum(np.log1p(-quantiles) / log_inside, chips - 1).astype(np.int64)

    rows, columns = np.nonzero(abs(normals) >= threshold)
    early = columns < first[rows]
    while early.any():
        rows, columns = rows[early], columns[early]
        normals[rows, columns] = fresh = rng.standard_normal(len(rows))
        early = abs(fresh) >= threshold

    reached = np.arange(words), first
    normals[reached] = np.copysign(_tail(rng, threshold, words), normals[reached])
