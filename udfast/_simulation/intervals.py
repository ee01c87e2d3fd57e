"""Confidence intervals for a bit error rate whose errors come in clusters, one to a word."""

import math

TAIL = 0.025
Z = 1.959963984540054  # the normal quantile that leaves TAIL


def _gamma_quantile(total: float, squares: float, words: int, z: float) -> float:
    """Of the mean errors a word: the Wilson-Hilferty quantile of a gamma law of equal moments."""
    relative_variance = max(squares / total**2 - 1 / words, 0)
    root = 1 - relative_variance / 9 + z * math.sqrt(relative_variance) / 3
    return total / words * max(root, 0) ** 3


def ber_interval(words: int, users: int, errors: int, squares: int) -> tuple[float, float]:
    """A 95% interval, from the sums over the words of their bit errors and of the squares.

    The words are the independent trials. As in Clopper and Pearson's interval, the lower limit
    counts one more right word and the upper limit one more wrong word. The size of that word moves
    from all the users, while no error has been seen, to the typical size of those seen.
    """
    if errors == 0:
        return 0.0, -math.expm1(math.log(TAIL) / words)
    extra = (squares + users) / (errors + 1)
    low = _gamma_quantile(errors, squares, words + 1, -Z)
    high = _gamma_quantile(errors + extra, squares + extra**2, words + 1, Z)
    return low / users, min(max(high, errors / words) / users, 1.0)
