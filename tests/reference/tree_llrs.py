"""Every LLR of a recursive code, from the unpruned recursion up the tree and down again.

Costs are Python integers, in units of 2^-FRACTION_BITS nats, so no chip can drown another.
"""

from fractions import Fraction

import numpy as np

from reference.detectors import all_words

FRACTION_BITS = 80
NAT = 1 << FRACTION_BITS
SATURATED = 1e300


class Recursion:
    """For one vector. With ``rounded`` the costs are float64 instead, which is much faster."""

    def __init__(self, seed, depth, y, variance, prior=0.0, method="exact", *, rounded=False):
        self.seed, self.depth, self.soft = np.array(seed), depth, method == "exact"
        self.users = (self.seed.shape[1] + 1) * 2**depth - 1
        self.words = all_words(self.seed.shape[1])
        self.y, self.variance = y, np.broadcast_to(variance, len(y))
        self.dtype, self.nat = (float, 1.0) if rounded else (object, NAT)
        prior = np.broadcast_to(prior, self.users).astype(float)
        # The cost of contradicting an infinite prior exceeds all finite costs together.
        finite = [self.cost(abs(value)) for value in prior if np.isfinite(value)]
        finite += [max(self.chip(chip, [-self.users, self.users])) for chip in range(len(y))]
        self.certain = 4 * sum(finite) + 2**30 * self.nat
        size = [self.certain if np.isinf(value) else self.cost(abs(value)) for value in prior]
        self.prior = np.array(size, self.dtype)[:, None] * np.stack([prior < 0, prior > 0], axis=1)
        self.is_certain = np.isinf(prior)

    def cost(self, nats):
        return float(nats) if self.dtype is float else round(Fraction(nats) * NAT)

    def chip(self, chip, values):
        if self.variance[chip] == np.inf:
            return np.zeros(len(values), self.dtype)
        if self.dtype is float:
            return (self.y[chip] - np.array(values)) ** 2 / (2 * self.variance[chip])
        (top, bottom), scale = self.y[chip].as_integer_ratio(), NAT / Fraction(self.variance[chip])
        squares = (top - np.array(values, object) * bottom) ** 2
        return squares * scale.numerator // (2 * bottom**2 * scale.denominator)

    def total(self, costs):
        """Along the last axis: the least cost, or -ln of the sum of exp(-cost)."""
        least = costs.min(axis=-1, keepdims=True)
        if self.soft:
            gaps = (np.minimum(costs - least, 700 * self.nat) / self.nat).astype(float)
            gains = np.log(np.exp(-gaps).sum(axis=-1, keepdims=True)) * float(self.nat)
            least = least - (gains if self.dtype is float else np.frompyfunc(int, 1, 1)(gains))
        return least[..., 0][()]

    def up(self, depth, chips, users):
        """The cost of each count of a subtree, and a function that continues down from it."""
        if depth == 0:
            return self.leaf(chips, users)
        side, (left_chips, right_chips) = len(users) // 2, np.split(chips[1:], 2)
        left, finish_left = self.up(depth - 1, left_chips, users[:side])
        right, finish_right = self.up(depth - 1, right_chips, users[side + 1 :])
        n_l, n_r = np.indices((side + 1, side + 1), sparse=True)
        own = self.chip(chips[0], range(-2 * side, 2 * side + 1, 2))[side + n_r - n_l]
        pairs, middle = (left[n_l] + right[n_r] + own)[::-1], self.prior[users[side]]
        sides = [self.total(pairs.diagonal(n - side)) for n in range(2 * side + 1)]
        sides = np.array(sides, self.dtype)
        inner = self.total(np.stack([sides[1:] + middle[0], sides[:-1] + middle[1]], axis=-1))

        def finish(outside):
            if_plus, if_minus = outside[:-1] + middle[0], outside[1:] + middle[1]
            rest = self.total(np.stack([if_plus, if_minus], axis=-1))[n_l + n_r] + own
            return [
                *finish_left(self.total(rest + right[n_r])),
                self.total(sides + if_minus) - self.total(sides + if_plus),
                *finish_right(self.total((rest + left[n_l]).T)),
            ]

        counts = [sides[0] + middle[0], *inner, sides[-1] + middle[1]]
        return np.array(counts, self.dtype), finish

    def leaf(self, chips, users):
        bits = (self.words < 0).astype(int)
        costs, counts = self.prior[users, bits].sum(axis=1), bits.sum(axis=1)
        for chip, row in zip(chips, self.seed[1:], strict=True):
            levels = self.chip(chip, range(-len(users), len(users) + 1))
            costs = costs + levels[self.words @ row + len(users)]

        def finish(outside):
            whole = costs + outside[counts]
            return [self.total(whole[bit == 1]) - self.total(whole[bit == 0]) for bit in bits.T]

        by_count = [self.total(costs[counts == n]) for n in range(len(users) + 1)]
        return np.array(by_count, self.dtype), finish

    def llrs(self):
        _, finish = self.up(self.depth, np.arange(1, len(self.y)), np.arange(self.users))
        gaps = finish(self.chip(0, range(self.users, -self.users - 1, -2)))
        limit = self.cost(SATURATED)
        llrs = np.array([max(-limit, min(gap, limit)) / self.nat for gap in gaps])
        return np.where(self.is_certain, np.sign(llrs) * SATURATED, llrs)
