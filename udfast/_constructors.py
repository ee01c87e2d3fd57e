"""The public functions that build a code."""

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._code import Code, code_of
from udfast._families.recursive import (
    MAX_CHIPS,
    MAX_LEVEL,
    MAX_SEED_USERS,
    MAX_USERS,
    PAPER_SEED,
    SINGLE_USER,
    RecursiveStructure,
    colliding_words,
    smallest_seed,
)


def ternary(i: int) -> Code:
    """The ternary code of Kulhandjian, D'Amours and Kulhandjian, with 2^i chips, for i = 1..12.

    It has 2^(i+1) + 2^(i-2) - 1 users, or 3 for i = 1.

    >>> ternary(4)
    <Code ternary:4: 16 chips, 35 users>
    """
    i = _checks.whole_number("i", i, 1, MAX_LEVEL)
    return code_of(
        RecursiveStructure(PAPER_SEED, i - 2) if i > 1 else RecursiveStructure(SINGLE_USER, 1)
    )


def mashayekhi(k: int) -> Code:
    """The code of Mashayekhi and Marvasti, with 2^k chips and 2^(k+1) - 1 users, for k = 1..12.

    It is the same recursion, started from a single user, so its method ``"fda"`` is their
    comparison decoder.

    >>> mashayekhi(3)
    <Code mashayekhi:3: 8 chips, 15 users>
    """
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    return code_of(RecursiveStructure(SINGLE_USER, k, family="mashayekhi"))


def recursive(seed: ArrayLike | Code, depth: int) -> Code:
    """The paper's recursion, applied ``depth`` times to ``seed``.

    The seed is a UD matrix of -1, 0 and +1, with up to 12 users, whose first row is all ones. Each
    step takes L x K to 2L x (2K + 1), up to 4096 chips and 16383 users.

    >>> recursive([[1, 1], [1, -1]], 2)
    <Code 8x11 recursive: 8 chips, 11 users>
    """
    matrix = _checks.integer_matrix(seed.matrix if isinstance(seed, Code) else seed, "seed")
    depth = _checks.whole_number("depth", depth, 0, MAX_LEVEL)
    chips, users = matrix.shape
    if users > MAX_SEED_USERS:
        raise ValueError(f"a seed may have up to {MAX_SEED_USERS} users, not {users}")
    if (abs(matrix) > 1).any():
        wrong = _checks.first_entry("seed", matrix, abs(matrix) > 1)
        raise ValueError(f"{wrong}, but a seed holds only -1, 0 and +1")
    if (matrix[0] != 1).any():
        wrong = _checks.first_entry("seed", matrix, matrix[:1] != 1)
        raise ValueError(f"{wrong}, but a seed's first row must be all ones")
    if chips << depth > MAX_CHIPS or ((users + 1) << depth) - 1 > MAX_USERS:
        raise ValueError(
            f"depth {depth} would give {chips << depth} chips and {((users + 1) << depth) - 1} "
            f"users, past the limit of {MAX_CHIPS} and {MAX_USERS}; choose a smaller depth"
        )
    if words := colliding_words(matrix):
        raise ValueError(
            f"the seed is not uniquely decodable: the words {words[0].tolist()} and "
            f"{words[1].tolist()} give the same chips "
            f"(witness {((words[0] - words[1]) // 2).tolist()})"
        )
    smallest, recursions = smallest_seed(matrix.astype(np.int8))
    return code_of(RecursiveStructure(smallest, depth + recursions))
