"""The codes that the paper compares itself with. docs/families.md gives their provenance."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._code import Code, code_of, structure_of
from udfast._families import matrices
from udfast._families.matrices import gamma
from udfast._families.structure import Recipe, Structure
from udfast._families.structures import KroneckerStructure, PeelingStructure, TwinTreeStructure
from udfast._types import Array

MAX_LEVEL = 9
MAX_CHIPS = 2**MAX_LEVEL
MAX_SINGH_LEVEL = 10


def _label(recipe: Recipe) -> str:
    return ":".join(map(str, (recipe.function, *recipe.arguments)))


def _built_in(
    recipe: Recipe,
    shape: tuple[int, int],
    build: Callable[[], Array],
    kind: type[Structure] = PeelingStructure,
) -> Code:
    return code_of(kind(_label(recipe), shape, build, recipe))


def _densest_ternary(k: int) -> tuple[int, int]:
    return 2**k, (k + 2) * 2 ** (k - 1)


def singh(k: int) -> Code:
    """A twin-tree ternary code with 2^k chips and 2^(k+1) - 2 users, for k = 1..10.

    It is reconstructed from the abstract of Singh et al. (2016), whose matrix may order its chips
    and users differently. Its own method is ``"multistage"``.

    >>> singh(3)
    <Code singh:3: 8 chips, 14 users>
    """
    k = _checks.whole_number("k", k, 1, MAX_SINGH_LEVEL)
    shape, build = (2**k, 2 ** (k + 1) - 2), partial(matrices.twin_tree, k)
    return _built_in(Recipe("singh", (k,)), shape, build, TwinTreeStructure)


def lindstrom(chips: int, alphabet: str = "binary") -> Code:
    """A code after Lindstrom, of any length up to 512 chips.

    With gamma(n) the number of one-bits in 0..n-1, the ``"binary"`` code (0 and 1) has
    gamma(chips + 1) users, and the ``"antipodal"`` one (+1 and -1) has gamma(chips) + 1.

    >>> lindstrom(3).matrix.tolist()
    [[1, 0, 1, 1], [0, 1, 0, 1], [1, 1, 0, 0]]
    >>> lindstrom(7, "antipodal")
    <Code lindstrom:7:antipodal: 7 chips, 10 users>
    """
    chips = _checks.whole_number("chips", chips, 1, MAX_CHIPS)
    if _checks.choice("alphabet", alphabet, ("binary", "antipodal")) == "binary":
        shape, build = (chips, gamma(chips + 1)), partial(matrices.lindstrom_binary, chips)
        return _built_in(Recipe("lindstrom", (chips,)), shape, build)
    shape, build = (chips, gamma(chips) + 1), partial(matrices.lindstrom_antipodal, chips)
    return _built_in(Recipe("lindstrom", (chips, "antipodal")), shape, build)


def cantor_mills(k: int, alphabet: str = "ternary") -> Code:
    """A recursive code after Cantor and Mills, for k = 1..9.

    The ``"ternary"`` code is 2^k x (k+2) 2^(k-1), and the ``"binary"`` one (2^k - 1) x k 2^(k-1).

    >>> cantor_mills(3, "binary")
    <Code cantor_mills:3:binary: 7 chips, 12 users>
    """
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    if _checks.choice("alphabet", alphabet, ("ternary", "binary")) == "ternary":
        shape, build = _densest_ternary(k), partial(matrices.cantor_mills_ternary, k)
        return _built_in(Recipe("cantor_mills", (k,)), shape, build)
    shape, build = (2**k - 1, k * 2 ** (k - 1)), partial(matrices.cantor_mills_binary, k)
    return _built_in(Recipe("cantor_mills", (k, "binary")), shape, build)


def chang_weldon(k: int) -> Code:
    """The ternary code after Chang and Weldon: 2^k chips and (k+2) 2^(k-1) users, for k = 1..9.

    >>> chang_weldon(4)
    <Code chang_weldon:4: 16 chips, 48 users>
    """
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    build = partial(matrices.ferguson, matrices.chang_weldon_pairs(k))
    return _built_in(Recipe("chang_weldon", (k,)), _densest_ternary(k), build)


def ferguson(k: int, pairs: Sequence[tuple[ArrayLike, ArrayLike]] | None = None) -> Code:
    """A ternary code after Ferguson: 2^k chips and (k+2) 2^(k-1) users, for k = 1..9.

    From D = [[1]], step n = 0..k-1 forms ``[[D, D, P], [D, -D, Q]]`` with ``P, Q = pairs[n]``: any
    two 2^n x 2^n matrices of -1, 0 and +1 whose sum is invertible modulo 2. By default P is the
    identity and Q has ones just above its diagonal, which is udfast's choice and not Ferguson's.

    >>> ferguson(1, [([[0]], [[-1]])]).matrix.tolist()
    [[1, 1, 0], [1, -1, -1]]
    """
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    chips, users = shape = _densest_ternary(k)
    if pairs is None:
        build = partial(matrices.ferguson, matrices.shifted_pairs(k))
        return _built_in(Recipe("ferguson", (k,)), shape, build)
    if isinstance(pairs, str) or not isinstance(pairs, Sequence):
        raise TypeError(f"pairs must be a list of k pairs (P, Q) of matrices, not {pairs!r:.60}")
    if len(pairs) != k:
        raise ValueError(f"pairs must hold k = {k} pairs (P, Q), one a step, not {len(pairs)}")
    checked = [_ferguson_pair(step, pair) for step, pair in enumerate(pairs)]
    recipe, build = Recipe("ferguson", (k, checked)), partial(matrices.ferguson, checked)
    return code_of(PeelingStructure(f"{chips}x{users} ferguson", shape, build, recipe))


def _ferguson_pair(step: int, pair: tuple[ArrayLike, ArrayLike]) -> tuple[Array, Array]:
    name = f"pairs[{step}]"
    if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair (P, Q) of matrices, not {pair!r:.60}")
    upper, lower = (_ternary_square(f"{name}[{side}]", pair[side], 2**step) for side in (0, 1))
    if not _is_invertible_mod_2(upper + lower):
        raise ValueError(f"the two matrices of {name} must have a sum that is invertible modulo 2")
    return upper, lower


def _ternary_square(name: str, value: ArrayLike, order: int) -> Array:
    matrix = _checks.integer_matrix(value, name)
    if matrix.shape != (order, order):
        raise ValueError(f"{name} must have shape {(order, order)}, not {matrix.shape}")
    if (abs(matrix) > 1).any():
        wrong = _checks.first_entry(name, matrix, abs(matrix) > 1)
        raise ValueError(f"{wrong}, but entries must be -1, 0 or +1")
    return matrix.astype(np.int8)


def _is_invertible_mod_2(matrix: Array) -> bool:
    basis: list[int] = []
    for bits in np.packbits(matrix & 1, axis=1):
        row = int.from_bytes(bits.tobytes())
        for earlier in basis:
            row = min(row, row ^ earlier)
        basis.append(row)
    return all(basis)


def any_length_ternary(chips: int) -> Code:
    """A ternary code of any length up to 512 chips, with gamma(chips) + chips users.

    It is udfast's variant of ``lindstrom``. At 2^k chips it has as many users as ``chang_weldon``.

    >>> any_length_ternary(3)
    <Code any_length_ternary:3: 3 chips, 5 users>
    """
    chips = _checks.whole_number("chips", chips, 1, MAX_CHIPS)
    shape, build = (chips, gamma(chips) + chips), partial(matrices.any_length_ternary, chips)
    return _built_in(Recipe("any_length_ternary", (chips,)), shape, build)


def augmented_hadamard(k: int) -> Code:
    """An antipodal code [H, V] with 2^k chips and k 2^(k-1) + 1 users, for k = 1..9.

    H is Sylvester's Hadamard matrix. The columns are those of ``lindstrom(2**k, "antipodal")``.

    >>> augmented_hadamard(2).matrix[:, 4].tolist()
    [1, -1, 1, 1]
    """
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    shape, build = (2**k, k * 2 ** (k - 1) + 1), partial(matrices.augmented_hadamard, k)
    return _built_in(Recipe("augmented_hadamard", (k,)), shape, build)


def kronecker(blocks: int, block_chips: int, alphabet: str = "antipodal") -> Code:
    """The Kronecker product of a square matrix with ``lindstrom(block_chips, alphabet)``.

    The square matrix has order ``blocks``. For ``"antipodal"`` it is a Hadamard matrix, so the
    order is a power of two, and ML and LLRs work block by block. For ``"binary"`` it is the lower
    triangle of ones. The product may have up to 512 chips. For other factors, pass ``np.kron`` of
    them to ``Code``.

    >>> kronecker(8, 8)
    <Code kronecker:8:8: 64 chips, 104 users>
    """
    blocks = _checks.whole_number("blocks", blocks, 2, MAX_CHIPS)
    block_chips = _checks.whole_number("block_chips", block_chips, 1, MAX_CHIPS)
    if blocks * block_chips > MAX_CHIPS:
        raise ValueError(
            f"{blocks} blocks of {block_chips} chips are past the limit of {MAX_CHIPS} chips"
        )
    inner = lindstrom(block_chips, _checks.choice("alphabet", alphabet, ("antipodal", "binary")))
    if alphabet == "binary":
        return _built_in(
            Recipe("kronecker", (blocks, block_chips, "binary")),
            (blocks * inner.chips, blocks * inner.users),
            lambda: np.kron(np.tri(blocks, dtype=np.int8), inner.matrix),
        )
    if blocks.bit_count() != 1:
        raise ValueError(f"blocks must be a power of two for an antipodal code, not {blocks}")
    recipe, outer = Recipe("kronecker", (blocks, block_chips)), matrices.hadamard(blocks)
    return code_of(
        KroneckerStructure(_label(recipe), outer.astype(np.int64), structure_of(inner), recipe)
    )
