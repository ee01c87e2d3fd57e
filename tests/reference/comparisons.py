"""The paper's sums for the number of comparisons, term by term as printed."""

from fractions import Fraction
from math import comb


def paper_sums(i):
    """G_i, H_i and U_i."""
    s = 2**i + 2 ** (i - 3) - 1
    g = sum(comb(2 * s + 1, j) * (j + 1) for j in range(s + 1))
    h, u = 0, 4 * (2 ** (2**i - 1) - 2)
    for j in range(1, s + 1):
        equal = comb(s, j // 2) ** 2
        plus = [comb(s, k) * comb(s, j - k) for k in range((j - 1) // 2 + 1)]
        minus = [comb(s, k) * comb(s, j - k - 1) for k in range((j - 2) // 2 + 1)]
        h += equal * (j + 1)
        h += 2 * sum(words * (2 * k + 1) for k, words in enumerate(plus))
        h += 2 * sum(words * (2 * k + 2) for k, words in enumerate(minus))
        if j >= 2:
            u += 2 * (equal + 2 * sum(plus[1:]) + 2 * sum(minus[1:]))
    return g, h, u


def paper_t(i):
    if i == 2:
        return Fraction(1500, 256)
    half = 2 ** (2**i + 2 ** (i - 3) - 2)
    t_hat = (half * paper_t(i - 1) - (500 if i == 3 else paper_sums(i - 1)[0])) / (half - 1)
    g, h, u = paper_sums(i)
    return (g + h + u * t_hat) / 2 ** (2 ** (i + 1) + 2 ** (i - 2) - 2)
