"""The public functions that build a code."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._code import Code, code_of
from udfast._families import any_length_ternary as any_length_ternary_family
from udfast._families import augmented_hadamard as augmented_hadamard_family
from udfast._families import cantor_mills as cantor_mills_family
from udfast._families import chang_weldon as chang_weldon_family
from udfast._families import ferguson as ferguson_family
from udfast._families import kronecker as kronecker_family
from udfast._families import lindstrom as lindstrom_family
from udfast._families import singh as singh_family
from udfast._families.butterfly import ButterflyStructure
from udfast._families.recursive import (
    MAX_CHIPS,
    MAX_LEVEL,
    MAX_SEED_USERS,
    MAX_TERNARY_LEVEL,
    MAX_USERS,
    PAPER_SEED,
    SINGLE_USER,
    RecursiveStructure,
    colliding_words,
    smallest_seed,
)


def ternary(i: int) -> Code:
    """The ternary code of Kulhandjian, D'Amours and Kulhandjian.

    Its default method is their fast decoding algorithm, ``"fda"``. Up to i = 12 it also has exact
    ML and LLRs.

    Parameters
    ----------
    i : int
        The level, from 1 to 20.

    Returns
    -------
    Code
        2^i chips and 2^(i+1) + 2^(i-2) - 1 users, or 3 users for i = 1.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> ternary(4)
    <Code ternary:4: 16 chips, 35 users>
    """
    i = _checks.whole_number("i", i, 1, MAX_TERNARY_LEVEL)
    return code_of(
        RecursiveStructure(PAPER_SEED, i - 2) if i > 1 else RecursiveStructure(SINGLE_USER, 1)
    )


def mashayekhi(k: int) -> Code:
    """The ternary code of Mashayekhi and Marvasti.

    It is the paper's recursion, started from a single user, so its method ``"fda"`` is their
    comparison decoder.

    Parameters
    ----------
    k : int
        The level, from 1 to 12.

    Returns
    -------
    Code
        2^k chips and 2^(k+1) - 1 users.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> mashayekhi(3)
    <Code mashayekhi:3: 8 chips, 15 users>
    """
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    return code_of(RecursiveStructure(SINGLE_USER, k, family="mashayekhi"))


def recursive(seed: ArrayLike | Code, depth: int) -> Code:
    """The paper's recursion, applied to a seed of your own.

    Parameters
    ----------
    seed : (chips, users) array or Code
        A UD matrix of -1, 0 and +1, with up to 12 users, whose first row is all ones.
    depth : int
        The number of steps. Each takes L x K to 2L x (2K + 1), up to 4096 chips and 16383 users.

    Returns
    -------
    Code
        A UD code with the FDA, exact ML and LLRs.

    Raises
    ------
    ValueError
        The seed is not of that form or not UD, or the code would be too large.

    Examples
    --------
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


def singh(k: int) -> Code:
    """A twin-tree ternary code, whose default method is ``"multistage"``.

    It is reconstructed from the abstract of Singh et al. (2016), whose matrix may order its chips
    and users differently.

    Parameters
    ----------
    k : int
        The level, from 1 to 10.

    Returns
    -------
    Code
        2^k chips and 2^(k+1) - 2 users.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> singh(3)
    <Code singh:3: 8 chips, 14 users>
    """
    return code_of(singh_family.structure(k))


def lindstrom(chips: int, alphabet: str = "binary") -> Code:
    """A binary or antipodal code of any length, after Lindstrom.

    Parameters
    ----------
    chips : int
        The length L, from 1 to 512.
    alphabet : {"binary", "antipodal"}
        Entries of 0 and 1, or of +1 and -1.

    Returns
    -------
    Code
        With gamma(n) the number of one-bits in 0..n-1, the binary code has gamma(L + 1) users, and
        the antipodal one gamma(L) + 1.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> lindstrom(3).matrix.tolist()
    [[1, 0, 1, 1], [0, 1, 0, 1], [1, 1, 0, 0]]
    >>> lindstrom(7, "antipodal")
    <Code lindstrom:7:antipodal: 7 chips, 10 users>
    """
    return code_of(lindstrom_family.structure(chips, alphabet))


def cantor_mills(k: int, alphabet: str = "ternary") -> Code:
    """A recursive ternary or binary code, after Cantor and Mills.

    Parameters
    ----------
    k : int
        The level, from 1 to 9.
    alphabet : {"ternary", "binary"}
        Entries of -1, 0 and +1, or of 0 and 1.

    Returns
    -------
    Code
        The ternary code is 2^k x (k+2) 2^(k-1), and the binary one (2^k - 1) x k 2^(k-1).

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> cantor_mills(3, "binary")
    <Code cantor_mills:3:binary: 7 chips, 12 users>
    """
    return code_of(cantor_mills_family.structure(k, alphabet))


def chang_weldon(k: int) -> Code:
    """The ternary code after Chang and Weldon.

    Parameters
    ----------
    k : int
        The level, from 1 to 9.

    Returns
    -------
    Code
        2^k chips and (k+2) 2^(k-1) users.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> chang_weldon(4)
    <Code chang_weldon:4: 16 chips, 48 users>
    """
    return code_of(chang_weldon_family.structure(k))


def ferguson(k: int, pairs: Sequence[tuple[ArrayLike, ArrayLike]] | None = None) -> Code:
    """A ternary code after Ferguson.

    From D = [[1]], step n = 0..k-1 forms ``[[D, D, P], [D, -D, Q]]`` with ``P, Q = pairs[n]``.

    Parameters
    ----------
    k : int
        The level, from 1 to 9.
    pairs : list of k pairs of (2^n, 2^n) arrays, optional
        Any matrices of -1, 0 and +1 whose sum is invertible modulo 2. By default P is the identity
        and Q has ones just above its diagonal, which is udfast's choice and not Ferguson's.

    Returns
    -------
    Code
        2^k chips and (k+2) 2^(k-1) users.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> ferguson(1, [([[0]], [[-1]])]).matrix.tolist()
    [[1, 1, 0], [1, -1, -1]]
    """
    return code_of(ferguson_family.structure(k, pairs))


def any_length_ternary(chips: int) -> Code:
    """A ternary code of any length: udfast's variant of ``lindstrom``.

    Parameters
    ----------
    chips : int
        The length L, from 1 to 512.

    Returns
    -------
    Code
        gamma(L) + L users, where gamma(n) is the number of one-bits in 0..n-1. At 2^k chips that is
        as many as ``chang_weldon`` has.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> any_length_ternary(3)
    <Code any_length_ternary:3: 3 chips, 5 users>
    """
    return code_of(any_length_ternary_family.structure(chips))


def augmented_hadamard(k: int) -> Code:
    """An antipodal code [H, V], where H is Sylvester's Hadamard matrix.

    Its columns are those of ``lindstrom(2**k, "antipodal")``.

    Parameters
    ----------
    k : int
        The level, from 1 to 9.

    Returns
    -------
    Code
        2^k chips and k 2^(k-1) + 1 users.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> augmented_hadamard(2).matrix[:, 4].tolist()
    [1, -1, 1, 1]
    """
    return code_of(augmented_hadamard_family.structure(k))


def kronecker(blocks: int, block_chips: int, alphabet: str = "antipodal") -> Code:
    """The Kronecker product of a square matrix with ``lindstrom(block_chips, alphabet)``.

    For other factors, pass ``np.kron`` of them to ``Code``.

    Parameters
    ----------
    blocks : int
        The order of the square matrix.
    block_chips : int
        The length of the inner code. The product may have up to 512 chips.
    alphabet : {"antipodal", "binary"}
        For ``"antipodal"`` the square matrix is a Hadamard matrix, so ``blocks`` is a power of two,
        and ML and LLRs work block by block. For ``"binary"`` it is the lower triangle of ones.

    Returns
    -------
    Code
        ``blocks`` times the chips and the users of the inner code.

    Raises
    ------
    ValueError
        An argument is out of range.

    Examples
    --------
    >>> kronecker(8, 8)
    <Code kronecker:8:8: 64 chips, 104 users>
    """
    return code_of(kronecker_family.structure(blocks, block_chips, alphabet))


def butterfly(chips: int, users: int | None = None) -> Code:
    """A ternary code of any size, which needs less energy than the paper's.

    It is made of small independent blocks, so up to 2.5 users a chip its default method is exact
    ML, and it has exact LLRs. The matrix of a size never changes.

    Parameters
    ----------
    chips : int
        The length L, from 1 to 4096.
    users : int, optional
        From L up to the most that udfast can build, which is the default. That is 48 at 16 chips
        and 2816 at 512; past 512 chips, it is 2.5 users a chip.

    Returns
    -------
    Code
        A UD code of that size.

    Raises
    ------
    ValueError
        An argument is out of range. The message names the most users for this length.

    Examples
    --------
    >>> butterfly(16, 35)
    <Code butterfly:16:35: 16 chips, 35 users>
    >>> butterfly(6).users
    14
    """
    return code_of(ButterflyStructure(chips, users))


CONSTRUCTORS: dict[str, Callable[..., Code]] = {
    "any_length_ternary": any_length_ternary,
    "augmented_hadamard": augmented_hadamard,
    "butterfly": butterfly,
    "cantor_mills": cantor_mills,
    "chang_weldon": chang_weldon,
    "ferguson": ferguson,
    "kronecker": kronecker,
    "lindstrom": lindstrom,
    "mashayekhi": mashayekhi,
    "singh": singh,
    "ternary": ternary,
}
"""The functions that build a code from integers and strings, and so from the command line."""
