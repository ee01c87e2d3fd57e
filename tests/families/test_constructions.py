import numpy as np
import pytest

import udfast

from reference import families


@pytest.mark.parametrize("chips", [1, 5, 16, 23])
def test_any_length_codes_follow_their_definitions(chips):
    binary = families.lindstrom(chips)
    assert np.array_equal(udfast.lindstrom(chips).matrix, binary)
    bordered = np.pad(1 - 2 * binary, (1, 0), constant_values=1)
    assert np.array_equal(udfast.lindstrom(chips + 1, "antipodal").matrix, bordered)
    ternary = families.any_length_ternary(chips)
    assert np.array_equal(udfast.any_length_ternary(chips).matrix, ternary)


@pytest.mark.parametrize("k", [1, 3, 5])
def test_hadamard_matrices_lead(k):
    augmented, hadamard = udfast.augmented_hadamard(k).matrix, families.hadamard(2**k)
    assert np.array_equal(augmented[:, : 2**k], hadamard)
    bordered = udfast.lindstrom(2**k, "antipodal").matrix
    assert sorted(augmented.T.tolist()) == sorted(bordered.T.tolist())
    rest = np.pad(udfast.singh(k).matrix, ((0, 2**k), (0, 0)))
    twin_tree = np.hstack([families.hadamard(2 ** (k + 1)), rest])
    assert np.array_equal(udfast.singh(k + 1).matrix, twin_tree)


def test_first_members():
    assert udfast.cantor_mills(1).matrix.tolist() == [[1, -1, 1], [1, 1, 0]]
    assert udfast.cantor_mills(2, "binary").matrix.tolist() == [
        [1, 1, 0, 1],
        [0, 1, 1, 0],
        [1, 0, 1, 0],
    ]
    assert udfast.chang_weldon(1).matrix.tolist() == [[1, 1, 1], [1, -1, 0]]
    assert udfast.ferguson(2).matrix[:, -2:].tolist() == [[1, 0], [0, 1], [0, 1], [0, 0]]


def test_ferguson_takes_exactly_the_pairs_with_an_odd_determinant(rng):
    first = [([[1]], [[0]]), (np.eye(2), np.zeros((2, 2)))]
    for pair in rng.integers(-1, 2, (40, 2, 4, 4)):
        if round(np.linalg.det(pair.sum(axis=0))) % 2:
            code = udfast.ferguson(3, [*first, pair])
            assert np.array_equal(code.matrix[:, -4:], np.vstack(pair))
            x = rng.choice([-1, 1], (20, 20))
            assert np.array_equal(code.decode(code.encode(x)), x)
        else:
            with pytest.raises(ValueError, match=r"pairs\[2\].*invertible modulo 2"):
                udfast.ferguson(3, [*first, pair])


@pytest.mark.parametrize(
    ("family", "arguments", "error", "message"),
    [
        ("lindstrom", (4, "ternary"), ValueError, "'binary', 'antipodal'"),
        ("cantor_mills", (2, "antipodal"), ValueError, "'ternary', 'binary'"),
        ("kronecker", (2, 4, None), ValueError, "'antipodal', 'binary'"),
        ("kronecker", (3, 4), ValueError, "power of two"),
        ("kronecker", (1, 4), ValueError, "from 2 to"),
        ("kronecker", (64, 16), ValueError, "limit of 512 chips"),
        ("kronecker", (2, 4.5), TypeError, "block_chips must be an integer"),
        ("ferguson", (1, 7), TypeError, "list of k pairs"),
        ("ferguson", (2, [([[1]], [[0]])]), ValueError, "k = 2 pairs"),
        ("ferguson", (1, [[[[1]]]]), ValueError, "must be a pair"),
        ("ferguson", (1, [([[1, 0]], [[0]])]), ValueError, r"shape \(1, 1\)"),
        ("ferguson", (1, [([[1]], [[2]])]), ValueError, r"pairs\[0\]\[1\]\[0, 0\] is 2"),
        ("recursive", ([[1, 1]], 1), ValueError, "not uniquely decodable"),
    ],
)
def test_bad_parameters(family, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(udfast, family)(*arguments)


def test_a_changed_entry_is_not_taken_for_the_family():
    matrix = udfast.singh(4).matrix.copy()
    matrix[-1, -1] = 1
    code = udfast.Code(matrix)
    assert code.name == "16x30 matrix"
    assert "multistage" not in code.methods


def test_a_code_keeps_its_own_copy():
    pair = np.ones((1, 1), np.int8), np.zeros((1, 1), np.int8)
    code = udfast.ferguson(1, [pair])
    pair[0][:] = 0
    assert code == udfast.chang_weldon(1)
