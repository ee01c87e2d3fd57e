"""The largest UD codes of a given length, by exhaustive search."""

import itertools

import numpy as np

from udfast import _checks
from udfast._code import Code
from udfast._kernels.largest_code import search_sets
from udfast._types import Array
from udfast._work.progress import Progress

ALPHABETS = {"ternary": (1, 0, -1), "binary": (1, 0), "antipodal": (1, -1)}
MAX_CHIPS = {"ternary": 4, "binary": 5, "antipodal": 6}
RADIX = 12  # above the size of any set searched, which the kernel enforces


def _columns(chips: int, alphabet: str) -> Array:
    """One of each pair of opposite nonzero columns, as rows, the heaviest first."""
    limit = MAX_CHIPS[_checks.choice("alphabet", alphabet, ALPHABETS)]
    if _checks.whole_number("chips", chips, 1) > limit:
        raise ValueError(
            f"the search over {alphabet} codes can finish for up to {limit} chips, not {chips}; "
            "the built-in families give large codes of greater lengths"
        )
    columns = np.array(list(itertools.product(ALPHABETS[alphabet], repeat=chips)))
    columns = columns[_numbers(columns) > 0]
    return columns[np.argsort(-np.count_nonzero(columns, axis=1), kind="stable")]


def _numbers(columns: Array) -> Array:
    numbers: Array = columns @ RADIX ** np.arange(columns.shape[-1], dtype=np.int64)[::-1]
    return numbers


def _largest_sets(columns: Array, every: bool) -> list[Array]:
    """One largest set; or at least one from every class of equivalent ones.

    Permuting and negating chips takes any column to any other of its weight. So a set may be
    assumed to hold the first column of its greatest weight.
    """
    numbers = _numbers(columns).astype(np.int32)
    position = {number: index for index, number in enumerate(numbers.tolist())}
    found: list[list[int]] = [[]]

    def report(chosen: list[int]) -> int:
        if len(chosen) > len(found[0]):
            found.clear()
        found.append(chosen)
        return len(chosen) + (not every)

    rounds = itertools.count()
    firsts = np.sort(np.unique(np.count_nonzero(columns, axis=1), return_index=True)[1])
    with Progress("searching", unit="") as bar:
        for first in firsts:
            wanted = max(1, len(found[0]) + (not every))
            search_sets(
                numbers[first:], RADIX - 1, wanted, report, lambda: bar.update(next(rounds))
            )
    return [columns[[position[number] for number in chosen]] for chosen in found]


def max_users(chips: int, alphabet: str = "ternary") -> Code:
    """A UD code with the most users that ``chips`` chips allow, by exhaustive search.

    ``alphabet`` is ``"ternary"`` (up to 4 chips), ``"binary"`` (5) or ``"antipodal"`` (6).

    >>> [max_users(chips).users for chips in (2, 3, 4)]
    [3, 5, 8]
    """
    return Code(_largest_sets(_columns(chips, alphabet), every=False)[0].T)


def largest_codes(chips: int, alphabet: str = "ternary") -> list[Code]:
    """All the largest UD codes, but only one of those that differ by permutations and signs.

    The arguments and their limits are those of ``max_users``.

    >>> len(largest_codes(2))
    1
    """
    sets = _largest_sets(_columns(chips, alphabet), every=True)
    orders = np.array(list(itertools.permutations(RADIX ** np.arange(chips, dtype=np.int64))))
    signs = np.array(list(itertools.product((1, -1)[: 1 + (alphabet != "binary")], repeat=chips)))
    symmetries = (orders[:, None] * signs).reshape(-1, chips)
    seen: set[bytes] = set()
    codes = []
    for columns in sets:
        if np.sort(abs(_numbers(columns))).tobytes() not in seen:
            codes.append(Code(columns.T))
            seen.update(image.tobytes() for image in np.sort(abs(symmetries @ columns.T)))
    return codes
