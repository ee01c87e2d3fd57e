import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import udfast
from udfast import fda

from reference.detectors import all_words
from reference.tree import PAPER_SEED, decide_chip_by_chip, nearest


@given(st.floats(-40, 40), st.integers(-20, 20), st.integers(0, 12), st.integers(1, 3))
def test_quantize_gives_the_nearest_point(y, low, steps, step):
    points = range(low, low + steps * step + 1, step)
    assert fda.quantize(y, low, points[-1], step) == nearest(y, points)


def test_ties_go_up_and_only_exact_ties():
    assert [fda.quantize(y, -3, 3) for y in (-2, 0, -0.0, 2, -5e-324)] == [-1, 1, 1, 3, -1]


def test_each_step_recovers_the_counts_of_every_word():
    for x in all_words(8):
        y = PAPER_SEED @ x
        m11, second, m3, m2, middle, k1, k3, k2 = udfast.to_bits(x).tolist()
        m1 = m11 + second
        n_l, n_r = m1 + m2 + m3, k1 + k2 + k3
        assert np.array_equal(fda.sub_decoder(y, n_l + middle + n_r, n_l, n_r), x)
        if 0 < n_r < 3:
            assert fda.right_decoder(y, n_r, m1, m2) == (k1, k2, k3)
        if 0 < n_l < 4:
            assert fda.left_decoder(y, n_l, k1, k2) == (m1, m2, m3, m11)
        if 0 < n_l < 4 and 0 < n_r < 3:
            assert fda.lr_decoder(y, n_l, n_r) == (m1, m2, m3, m11, k1, k2, k3)


def test_every_cell_of_the_seed_equals_the_plain_reference():
    cells = itertools.product(range(9), range(-8, 8, 2), range(-6, 6, 2), range(-4, 4))
    y = np.array([(8 - 2 * n, *chips) for n, *chips in cells])
    expected = [decide_chip_by_chip(PAPER_SEED, row[1:], (8 - row[0]) // 2) for row in y]
    for inside in (0, 0.9):
        assert np.array_equal(fda.decode(udfast.ternary(2), y + inside), expected)


@pytest.mark.parametrize(("k", "mean"), [(1, 2.75), (2, 7.86), (3, 21.30)])
def test_comparisons_match_mashayekhi_and_marvasti(k, mean):
    code = udfast.mashayekhi(k)
    counts = fda.count_comparisons(code, code.encode(all_words(code.users)))
    assert counts.mean() == pytest.approx(mean, abs=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fda.quantize(np.nan, -1, 1), "y is nan"),
        (lambda: fda.quantize([1, 2], -1, 1), "single number"),
        (lambda: fda.quantize(0, 1, -1), "high must be from 1"),
        (lambda: fda.quantize(0, 0, 3), "steps of 2"),
        (lambda: fda.sub_decoder([0, 0, 0], 2, 1, 1), "4 chips"),
        (lambda: fda.sub_decoder([0, 0, 0, 0], 4, 1, 1), "n must be from 2 to 3"),
        (lambda: fda.left_decoder([0, 0, 0, 0], 4, 0, 0), "n_l must be from 1 to 3"),
        (lambda: fda.right_decoder([0, 0, np.inf, 0], 1, 0, 0), r"y\[2\] is inf"),
        (lambda: fda.lr_decoder([0, 0, 0, 0], 1, 0), "n_r must be from 1 to 2"),
        (lambda: fda.decode(udfast.Code([[1, 2]]), [0]), "ternary and mashayekhi"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
