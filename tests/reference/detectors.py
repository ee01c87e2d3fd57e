"""Detectors for any matrix, straight from their definitions."""

from fractions import Fraction

import numpy as np


def all_words(users):
    return 1 - 2 * (np.arange(2**users)[:, None] >> np.arange(users) & 1)


def distances(matrix, y, x, variance=1.0):
    return ((y - x @ matrix.T) ** 2 / variance).sum(axis=-1)


def least_distances(matrix, y, variance=1.0):
    chips = all_words(matrix.shape[1]) @ matrix.T
    rows = zip(y, np.broadcast_to(variance, y.shape), strict=True)
    return np.array([((row - chips) ** 2 @ (1 / var)).min() for row, var in rows])


def rational_distance(matrix, y, x, variance):
    """Of one word from one vector, without any rounding."""
    return sum(
        (Fraction(value) - int(chip)) ** 2 / Fraction(var)
        for value, chip, var in zip(y, matrix @ x, variance, strict=True)
        if var != np.inf
    )


def _llr_of_costs(costs, words, method):
    total = np.logaddexp.reduce if method == "exact" else np.max
    return np.array([total(-costs[user > 0]) - total(-costs[user < 0]) for user in words.T])


def llrs(matrix, y, variance, prior=0.0, method="exact"):
    words = all_words(matrix.shape[1])
    priors = np.broadcast_to(prior, (len(y), matrix.shape[1]))
    return np.array(
        [
            _llr_of_costs(distances(matrix, row, words, var) / 2 - words @ known / 2, words, method)
            for row, var, known in zip(y, np.broadcast_to(variance, y.shape), priors, strict=True)
        ]
    )


def rational_llrs(matrix, y, variance, prior, method):
    """For one vector. Costs are rounded only after the least is taken off."""
    words = all_words(matrix.shape[1])
    costs = [
        rational_distance(matrix, y, word, variance) / 2 + sum(map(Fraction, prior[word < 0]))
        for word in words
    ]
    least = min(costs)
    return _llr_of_costs(np.array([float(cost - least) for cost in costs]), words, method)


def pda_llrs(matrix, y, variance):
    """For one vector, solving with each user's own covariance afresh."""
    noise = np.diag(np.maximum(np.broadcast_to(variance, len(y)), 1e-6))
    means, result = np.zeros((2, matrix.shape[1]))
    for _ in range(10):
        before = means.copy()
        for user, signature in enumerate(matrix.T):
            others, their_means = np.delete(matrix, user, axis=1), np.delete(means, user)
            covariance = noise + others * (1 - their_means**2) @ others.T
            result[user] = 2 * signature @ np.linalg.solve(covariance, y - others @ their_means)
            means[user] = np.tanh(result[user] / 2)
        if abs(means - before).max() < 1e-4:
            break
    return result


def multistage(matrix, y):
    """Correlates with each orthogonal subset of a twin-tree code in turn, and cancels it."""
    decided, first, size = [], 0, len(matrix)
    while size > 1:
        subset = matrix[:, first : first + size]
        decided.append(np.where(y @ subset < 0, -1, 1))
        y = y - decided[-1] @ subset.T
        first, size = first + size, size // 2
    return np.hstack(decided)
