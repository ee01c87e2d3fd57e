"""The largest UD codes of a given length, by exhaustive search."""

import itertools

import numpy as np

from udfast import _checks
from udfast._code import Code
from udfast._design.alphabets import MOST_USERS, all_columns, check_alphabet
from udfast._kernels.largest_code import RADIX, search_sets
from udfast._types import Array
from udfast._work.progress import Progress


def _columns(chips: int, alphabet: str) -> Array:
    limit = len(MOST_USERS[check_alphabet(alphabet)])
    chips = _checks.whole_number("chips", chips, 1)
    if chips > limit:
        raise ValueError(
            f"the search over {alphabet} codes can finish for up to {limit} chips, not {chips}; "
            "find_code and the built-in families give large codes of greater lengths"
        )
    return all_columns(chips, alphabet).astype(np.int64)


def _place_values(chips: int) -> Array:
    return RADIX ** np.arange(chips, dtype=np.int64)[::-1]


def _symmetries(columns: Array, alphabet: str) -> Array:
    """A row for each way to permute and negate chips: the place to which it takes each column."""
    chips = columns.shape[1]
    orders = np.array(list(itertools.permutations(_place_values(chips))))
    # Negating all the chips moves no column, so the first keeps its sign.
    choices = [(1,)] + [(1,) if alphabet == "binary" else (1, -1)] * (chips - 1)
    signs = np.array(list(itertools.product(*choices)))
    images = abs((orders[:, None] * signs).reshape(-1, chips) @ columns.T)
    ascending = np.argsort(images[0])
    places: Array = ascending[np.searchsorted(images[0], images, sorter=ascending)]
    return places.astype(np.uint8)


def _largest_codes(chips: int, alphabet: str, every: bool, progress: bool | None) -> list[Code]:
    """The first largest set of columns in dictionary order, or the first of every orbit."""
    columns = _columns(chips, alphabet)
    symmetries = _symmetries(columns, alphabet)
    found: list[list[int]] = [[]]
    # A size that is known to be reached spares listing the millions of sets just below it.
    reached = MOST_USERS[alphabet][columns.shape[1] - 1]

    def report(chosen: list[int]) -> int:
        if len(chosen) > len(found[0]):
            found.clear()
        found.append(chosen)
        return max(len(chosen), reached) if every else len(chosen) + 1

    numbers = (columns @ _place_values(columns.shape[1])).astype(np.int32)
    tally = np.zeros(1, np.int64)
    with Progress("searching", progress, unit="set") as bar:

        def poll() -> None:
            bar.update(int(tally[0]), note=f"{len(found[0])} users so far")

        search_sets(numbers, symmetries, report, tally, poll)
    seen: set[bytes] = set()
    codes = []
    for chosen in found:
        if bytes(chosen) not in seen:
            codes.append(Code(columns[chosen].T))
            seen.update(image.tobytes() for image in np.sort(symmetries[:, chosen]))
    return codes


def max_users(chips: int, alphabet: str = "ternary", *, progress: bool | None = None) -> Code:
    """A UD code with the most users that a length allows, by exhaustive search.

    Five ternary chips take about a minute, and the other searches a moment. Ctrl-C stops them.

    Parameters
    ----------
    chips : int
        The length: up to 5, or 6 for an antipodal code.
    alphabet : "ternary", "binary" or "antipodal"
        The entries: -1, 0 and +1; 0 and 1; or -1 and +1.
    progress : bool, optional
        Whether to show a progress bar. By default a long search shows one on a terminal or in a
        notebook.

    Returns
    -------
    Code
        A (chips, users) code, always the same one. No UD code of that length has more users.

    Raises
    ------
    ValueError
        If the length is too great for the search to finish.

    Examples
    --------
    >>> [max_users(chips).users for chips in (2, 3, 4)]
    [3, 5, 8]
    """
    return _largest_codes(chips, alphabet, False, progress)[0]


def largest_codes(
    chips: int, alphabet: str = "ternary", *, progress: bool | None = None
) -> list[Code]:
    """All the UD codes with the most users that a length allows, by exhaustive search.

    Parameters
    ----------
    chips, alphabet, progress
        As in ``max_users``, with the same limits.

    Returns
    -------
    list of Code
        One code from each class of those that differ only by the order and the signs of their
        rows and columns. Binary codes keep their signs.

    Examples
    --------
    >>> [len(largest_codes(chips)) for chips in (2, 4)]
    [1, 180]
    """
    return _largest_codes(chips, alphabet, True, progress)
