"""The recursive codes and their decoders, in plain NumPy."""

import itertools

import numpy as np

from reference.detectors import all_words

PAPER_SEED = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 1],
        [1, 1, 1, 1, 0, -1, -1, -1],
        [1, 1, 0, -1, 0, 1, 0, -1],
        [1, 0, 0, -1, 0, -1, 0, 1],
    ]
)
SINGLE_USER = np.array([[1]])


def grow(seed, depth):
    """The paper's recursion."""
    matrix = np.array(seed)
    for _ in range(depth):
        rest, ones = matrix[1:], np.ones((1, matrix.shape[1]), int)
        gap = np.zeros((len(rest), 1), int)
        matrix = np.block(
            [[ones, 1, ones], [ones, 0, -ones], [rest, gap, 0 * rest], [0 * rest, gap, rest]]
        )
    return matrix


def nearest(y, points):
    """The nearest of the ascending points; the higher one on a tie."""
    return max([points[0], *(b for a, b in itertools.pairwise(points) if y >= (a + b) / 2)])


def decide_chip_by_chip(seed, y, n):
    """The paper's sub-decoders, by what they mean: each chip keeps the words nearest to it."""
    words = all_words(seed.shape[1])
    words = words[(words < 0).sum(axis=1) == n]
    for row, chip in zip(seed[1:], y, strict=True):
        values = words @ row
        words = words[values == nearest(chip, sorted(set(values.tolist())))]
    return words[0]


def decide_by_distance(seed, y, n):
    words = all_words(seed.shape[1])
    words = words[(words < 0).sum(axis=1) == n]
    return words[np.argmin(((words @ seed[1:].T - y) ** 2).sum(axis=1))]


def top_down(seed, depth, y, decide_leaf=decide_chip_by_chip):
    """The FDA for one vector."""

    def descend(level, users, n, chips):
        if level == 0:
            return list(decide_leaf(seed, chips, n))
        reach = 2 * min(n, users - n)
        z = nearest(chips[0], range(-reach, reach + 1, 2)) // 2
        left, right = np.split(chips[1:], 2)
        return [
            *descend(level - 1, users // 2, (n - z) // 2, left),
            -1 if (n + z) % 2 else 1,
            *descend(level - 1, users // 2, (n + z) // 2, right),
        ]

    users = (seed.shape[1] + 1) * 2**depth - 1
    n = (users - nearest(y[0], range(-users, users + 1, 2))) // 2
    return descend(depth, users, n, np.asarray(y[1:], float))


def total_cost(seed, depth, y, noise_var=1.0, prior=0.0, combine=np.minimum):
    """The unpruned recursion for one vector: ``combine`` over all words of their cost in nats."""
    users = (seed.shape[1] + 1) * 2**depth - 1
    weight = np.broadcast_to(0.5 / np.asarray(noise_var, float), len(y))
    prior = np.broadcast_to(prior, users)
    if_plus, if_minus = np.maximum(-prior, 0), np.maximum(prior, 0)
    words = all_words(seed.shape[1])

    def by_count(level, chips, users):
        costs = np.full(len(users) + 1, np.inf)
        if level == 0:
            cost = (words @ seed[1:].T - y[chips]) ** 2 @ weight[chips]
            cost += np.where(words > 0, if_plus[users], if_minus[users]).sum(axis=1)
            combine.at(costs, (words < 0).sum(axis=1), cost)
            return costs
        side, (left_chips, right_chips) = len(users) // 2, np.split(chips[1:], 2)
        left = by_count(level - 1, left_chips, users[:side])
        right = by_count(level - 1, right_chips, users[side + 1 :])
        n_l, n_r = np.indices((side + 1, side + 1)).reshape(2, -1)
        cost = left[n_l] + right[n_r] + weight[chips[0]] * (y[chips[0]] - 2 * (n_r - n_l)) ** 2
        combine.at(costs, n_l + n_r, cost + if_plus[users[side]])
        combine.at(costs, n_l + n_r + 1, cost + if_minus[users[side]])
        return costs

    costs = by_count(depth, np.arange(1, len(y)), np.arange(users))
    return combine.reduce(costs + weight[0] * (y[0] - users + 2 * np.arange(users + 1)) ** 2)


class SoftMinimum:
    """-log(sum(exp(-cost))), with the two methods of a ufunc that ``total_cost`` calls."""

    @staticmethod
    def at(costs, index, cost):
        costs *= -1
        np.logaddexp.at(costs, index, -cost)
        costs *= -1

    @staticmethod
    def reduce(costs):
        return -np.logaddexp.reduce(-np.asarray(costs))
