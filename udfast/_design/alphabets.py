"""The columns that a search may choose from."""

import numpy as np

from udfast import _checks
from udfast._types import Array

ALPHABETS = {"ternary": (1, 0, -1), "binary": (1, 0), "antipodal": (1, -1)}

# For 1, 2, ... chips: the sizes that max_users finds, and so the lengths that it can finish.
MOST_USERS = {
    "ternary": (1, 3, 5, 8, 11),
    "binary": (1, 2, 4, 5, 7),
    "antipodal": (1, 2, 3, 5, 6, 8),
}


def check_alphabet(alphabet: object) -> str:
    return _checks.choice("alphabet", alphabet, ALPHABETS)


def all_columns(chips: int, alphabet: str) -> Array:
    """As int8 rows, the heaviest first: each column whose first nonzero entry is +1."""
    entries = np.array(ALPHABETS[alphabet], np.int8)
    columns = entries[np.indices((len(entries),) * chips, np.int8).reshape(chips, -1).T]
    columns = columns[columns[np.arange(len(columns)), (columns != 0).argmax(axis=1)] > 0]
    heaviest_first = np.argsort(-np.count_nonzero(columns, axis=1), kind="stable")
    return np.ascontiguousarray(columns[heaviest_first])
