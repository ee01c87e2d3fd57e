from fractions import Fraction
from math import comb

import numpy as np
import pytest

import udfast
from udfast import fda

from reference.comparisons import paper_sums, paper_t
from reference.detectors import all_words
from support.channel import random_words


def test_table_four():
    assert [round(udfast.mean_comparisons(i), 2) for i in (2, 3, 4)] == [5.86, 17.98, 50.24]
    assert udfast.mean_comparisons(2, exact=True) == Fraction(1500, 256)


@pytest.mark.parametrize("i", range(3, 8))
def test_closed_forms_equal_the_printed_sums(i):
    assert udfast.mean_comparisons(i, exact=True) == paper_t(i)


def test_the_printed_sums_give_the_documented_values():
    assert paper_sums(3) == (513197, 410236, 129536)


@pytest.mark.parametrize("family", [udfast.ternary, udfast.mashayekhi])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_counted_mean_equals_a_count_over_every_word(family, level):
    code = family(level)
    total = fda.count_comparisons(code, code.encode(all_words(code.users))).sum()
    assert udfast.mean_counted_comparisons(code, exact=True) == Fraction(int(total), 2**code.users)


@pytest.mark.parametrize("code", [udfast.ternary(6), udfast.mashayekhi(6)], ids=repr)
def test_counted_mean_agrees_with_a_sample(code, rng):
    counts = fda.count_comparisons(code, code.encode(random_words(code, 10_000, rng)))
    assert abs(udfast.mean_counted_comparisons(code) - counts.mean()) < 4 * counts.std() / 100


def test_the_rule_gives_the_figures_of_mashayekhi_and_marvasti():
    means = [udfast.mean_counted_comparisons(udfast.mashayekhi(k)) for k in (1, 2, 3)]
    assert np.round(means, 2).tolist() == [2.75, 7.86, 21.30]


def test_the_two_quantisers_alone_cost_more_than_the_papers_seed():
    code, words = udfast.ternary(2), all_words(8)
    y, minuses = code.encode(words), (words < 0).sum(axis=1)
    first = sum(comb(8, n) * (min(n, 8 - n) + 1) for n in range(9))
    second = 0
    for n in range(1, 8):
        levels, counts = np.unique(y[minuses == n, 1], return_counts=True)
        second += sum(
            count * (min(at, len(levels) - 1 - at) + 1) for at, count in enumerate(counts)
        )
    assert (first, second) == (1000, 692)


def test_the_largest_size_works():
    assert udfast.mean_comparisons(12) < udfast.mean_counted_comparisons(udfast.ternary(12))


def test_bad_arguments():
    for i in (1, 13):
        with pytest.raises(ValueError, match="from 2 to 12"):
            udfast.mean_comparisons(i)
    with pytest.raises(TypeError, match="integer"):
        udfast.mean_comparisons(2.5)
    with pytest.raises(TypeError, match=r"such as ternary\(3\)"):
        udfast.mean_counted_comparisons(3)
    with pytest.raises(ValueError, match="not singh:3"):
        udfast.mean_counted_comparisons(udfast.singh(3))
