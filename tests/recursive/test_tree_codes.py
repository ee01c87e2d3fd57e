import numpy as np
import pytest

import udfast

from reference.tree import PAPER_SEED, SINGLE_USER, decide_by_distance, grow, top_down
from support.channel import noisy, random_words

TWELVE_USERS = np.vstack([np.ones(12, int), np.random.default_rng(0).integers(-1, 2, (8, 12))])
SEEDS = [np.array([[1, 1], [1, -1]]), PAPER_SEED[:, ::-1], TWELVE_USERS]


@pytest.mark.parametrize("i", range(2, 21))
def test_sizes_follow_the_paper(i):
    code = udfast.ternary(i)
    assert (code.chips, code.users) == (2**i, 2 ** (i + 1) + 2 ** (i - 2) - 1)


@pytest.mark.parametrize("seed", [PAPER_SEED, SINGLE_USER, *SEEDS])
@pytest.mark.parametrize("depth", [0, 1, 2, 5])
def test_matrix_energy_and_encoding_follow_the_recursion(seed, depth, rng):
    code, matrix = udfast.recursive(seed, depth), grow(seed, depth)
    x = random_words(code, 500, rng)
    assert np.array_equal(code.matrix, matrix)
    assert np.array_equal(code.encode(x, amplitude=0.5), 0.5 * x @ matrix.T)
    assert code.noise_var(0) == pytest.approx((matrix**2).sum() / code.users / 2)


@pytest.mark.parametrize(
    ("matrix", "name"),
    [
        (grow(SINGLE_USER, 1), "ternary:1"),
        (PAPER_SEED, "ternary:2"),
        (grow(PAPER_SEED, 4), "ternary:6"),
        (grow(SINGLE_USER, 4), "mashayekhi:4"),
        (grow(SEEDS[1], 2), "16x35 recursive"),
    ],
)
def test_an_equal_matrix_gets_the_tree_decoders(matrix, name):
    code = udfast.Code(matrix.astype(float).tolist())
    assert (code.name, code.methods[0]) == (name, "fda")
    assert np.array_equal(code.matrix, matrix)


def test_a_changed_entry_is_never_mistaken_for_the_original():
    original = grow(PAPER_SEED, 2)
    for index in np.ndindex(original.shape):
        changed = original.copy()
        changed[index] = 0 if changed[index] else 1
        assert np.array_equal(udfast.Code(changed).matrix, changed)


def test_a_seed_that_is_a_recursion_continues_it():
    assert udfast.recursive(udfast.mashayekhi(2), 3).name == "mashayekhi:5"


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("depth", [0, 2])
def test_other_seeds_take_the_nearest_leaf_word(seed, depth, rng):
    code = udfast.recursive(seed, depth)
    x = random_words(code, 333, rng)
    for method in ("fda", "ml"):
        assert np.array_equal(code.decode(code.encode(x) + 0.9, method), x)
    y = noisy(code, 25, 0.8, rng)
    expected = [top_down(seed, depth, row, decide_by_distance) for row in y]
    assert code.decode(y, "fda").tolist() == expected
    assert code.decode(y[0], "fda").tolist() == expected[0]


def test_a_seed_that_is_not_ud_is_refused_with_its_witness():
    with pytest.raises(ValueError, match=r"not uniquely decodable.*witness \[-1, 0, 1\]"):
        udfast.recursive([[1, 1, 1], [1, 0, 1]], 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: udfast.ternary(0), ValueError, "from 1 to 20"),
        (lambda: udfast.ternary(21), ValueError, "from 1 to 20"),
        (lambda: udfast.ternary(2.5), TypeError, "integer"),
        (lambda: udfast.mashayekhi(True), TypeError, "integer"),
        (lambda: udfast.recursive(PAPER_SEED, -1), ValueError, "depth"),
        (lambda: udfast.recursive(PAPER_SEED, 11), ValueError, "8192 chips"),
        (lambda: udfast.recursive(np.ones((9, 13)), 1), ValueError, "up to 12 users"),
        (lambda: udfast.recursive([[1, 1], [2, 0]], 1), ValueError, r"seed\[1, 0\] is 2"),
        (lambda: udfast.recursive([[1, 0], [1, 1]], 1), ValueError, "first row"),
    ],
)
def test_bad_parameters_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
