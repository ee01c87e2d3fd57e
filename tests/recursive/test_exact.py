"""Exact ML and soft output on the recursive codes."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import udfast

from reference.detectors import all_words, distances, least_distances, llrs
from reference.tree import PAPER_SEED, SINGLE_USER, total_cost
from reference.tree_llrs import Recursion
from support.channel import noisy, random_words

pytestmark = pytest.mark.usefixtures("backend")

NO_IDLE_USER = np.array([[1, 1, 1, 1, 1], [1, 1, -1, -1, 1], [1, -1, 1, -1, 1], [1, -1, -1, 1, -1]])
IDLE_FIRST = np.array([[1, 1, 1], [0, 1, -1]])
TALL = np.array([[1, 1], *[[1, -1], [0, 1], [0, 0]] * 7])
SMALL = [(SINGLE_USER, depth) for depth in range(4)] + [(PAPER_SEED, 0), (PAPER_SEED, 1)]
SMALL += [(NO_IDLE_USER, 0), (NO_IDLE_USER, 1), (IDLE_FIRST, 2), (TALL, 2)]
LARGE = [(PAPER_SEED, 2), (PAPER_SEED, 3), (PAPER_SEED, 5), (SINGLE_USER, 6), (NO_IDLE_USER, 4)]
SOLVED = {}
each_small = pytest.mark.parametrize(("seed", "depth"), SMALL)
each_large = pytest.mark.parametrize(("seed", "depth"), LARGE)
each_soft_method = pytest.mark.parametrize("method", ["exact", "maxlog"])


def once(reference, *arguments):
    """Every backend gets the same seeded cases, so a slow reference need solve each only once."""
    case = pickle.dumps((reference, arguments))
    if case not in SOLVED:
        SOLVED[case] = reference(*arguments)
    return SOLVED[case]


def fading(shape, rng):
    variances = 10 ** rng.uniform(-1.5, 1, shape)
    return np.where(rng.random(shape) < 0.1, np.inf, variances)


@each_small
@pytest.mark.parametrize("sigma", [0.1, 0.5, 1, 10])
def test_ml_distance_equals_brute_force(seed, depth, sigma, rng):
    code = udfast.recursive(seed, depth)
    y = noisy(code, 21 if code.users > 12 else 300, sigma, rng)
    y[::5] = y[::5].round()
    least = once(least_distances, code.matrix, y)
    assert distances(code.matrix, y, code.decode(y, "ml")) == pytest.approx(least, rel=1e-12)


@each_small
def test_ml_weights_and_erases_chips(seed, depth, rng):
    code = udfast.recursive(seed, depth)
    y = noisy(code, 21 if code.users > 12 else 300, 1, rng)
    variances = fading(y.shape, rng)
    variances[0] = np.inf
    x = code.decode(3 * y, "ml", noise_var=variances, amplitude=3)
    least = once(least_distances, code.matrix, y, variances)
    assert distances(code.matrix, y, x, variances) == pytest.approx(least, rel=1e-9)


@each_large
@pytest.mark.parametrize("sigma", [0.35, 0.5, 1, 10])
@pytest.mark.parametrize("weighted", [False, True])
def test_ml_distance_equals_the_unpruned_recursion(seed, depth, sigma, weighted, rng):
    code = udfast.recursive(seed, depth)
    y = noisy(code, 19, sigma, rng)
    variances = fading(y.shape, rng) if weighted else np.ones(y.shape)
    x = code.decode(y, "ml", noise_var=variances if weighted else None)
    least = [once(total_cost, seed, depth, *row) for row in zip(y, variances, strict=True)]
    assert distances(code.matrix, y, x, 2 * variances) == pytest.approx(least, rel=1e-12)


def test_ml_at_the_largest_size_beats_the_fda_and_the_sent_word(rng):
    code = udfast.ternary(12)
    x = random_words(code, 3, rng)
    y = code.encode(x) + np.array([[0.35], [1], [30]]) * rng.standard_normal((3, code.chips))
    ml, others = code.decode(y, "ml"), [x, code.decode(y)]
    for other in others:
        assert (((code.encode(ml) - y) ** 2).sum(1) < ((code.encode(other) - y) ** 2).sum(1)).all()
    assert np.array_equal(np.sign(code.llr(y, 1.0, method="maxlog")), ml)


@pytest.mark.parametrize("huge", [1e8, 1e20, 1.7e308])
def test_one_huge_chip_does_not_drown_the_others(huge, rng):
    code = udfast.ternary(2)
    words = all_words(8)
    for row in noisy(code, 8, 1, rng):
        row[rng.integers(4)] = huge * rng.choice([-1, 1])
        errors = (words @ code.matrix.T).astype(object) - [Fraction(chip) for chip in row]
        assert np.array_equal(code.decode(row, "ml"), words[np.argmin((errors**2).sum(axis=1))])


@each_small
@each_soft_method
def test_llrs_equal_brute_force(seed, depth, method, rng):
    code = udfast.recursive(seed, depth)
    y = noisy(code, 1 if code.users > 12 else 21, 0.7, rng)
    prior = 3 * rng.standard_normal((len(y), code.users))
    for noise_var, given_prior in [(0.5, None), (fading(y.shape, rng), prior), (0.5, 300 * prior)]:
        found = code.llr(2 * y, 4 * noise_var, amplitude=2, prior=given_prior, method=method)
        known = 0 if given_prior is None else given_prior
        expected = once(llrs, code.matrix, y, noise_var, known, method)
        assert found == pytest.approx(expected, rel=1e-11, abs=1e-10)


@each_soft_method
@pytest.mark.parametrize("noise_var", [1e-12, 1e-6, 1e-3, 8e-3, 0.012, 0.02, 1, 1e3, 1e6])
def test_llrs_are_right_at_any_variance(method, noise_var, rng):
    code = udfast.ternary(2)
    for sigma in (0, noise_var**0.5, 1):
        y = noisy(code, 40, sigma, rng)
        expected = once(llrs, code.matrix, y, noise_var, 0, method)
        found = code.llr(y, noise_var, method=method)
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-13 / min(noise_var, 1))


@pytest.mark.parametrize(("seed", "depth"), LARGE)
@each_soft_method
@pytest.mark.parametrize("noise_var", [1e-4, 0.3, 1e6])
def test_llrs_equal_the_plain_recursion(seed, depth, method, noise_var, rng):
    code = udfast.recursive(seed, depth)
    (y,) = noisy(code, 1, 0.6, rng)
    prior = rng.standard_normal(code.users)
    found = code.llr(y, noise_var, prior=prior, method=method)
    expected = Recursion(seed, depth, y, noise_var, prior, method, rounded=True).llrs()
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("i", [1, 3, 4, 6])
@pytest.mark.parametrize("sigma", [0.3, 0.6, 2])
def test_maxlog_signs_equal_ml(i, sigma, rng):
    code = udfast.ternary(i)
    y = noisy(code, 1500, sigma, rng)
    assert np.array_equal(np.sign(code.llr(y, sigma**2, method="maxlog")), code.decode(y, "ml"))


@each_soft_method
def test_erasing_every_chip_returns_the_prior(method, rng):
    code = udfast.ternary(4)
    prior = rng.standard_normal(code.users)
    assert code.llr(np.ones(16), np.inf, prior=prior, method=method) == pytest.approx(prior)


@each_soft_method
def test_an_infinite_prior_pins_its_user(method, rng):
    code = udfast.ternary(2)
    y, signs = noisy(code, 9, 1, rng), np.array([1, 0, 0, 0, -1, 0, 0, -1])
    found = code.llr(y, 1, prior=np.where(signs, np.copysign(np.inf, signs), 0), method=method)
    assert np.isfinite(found).all()
    assert (found[:, signs != 0] * signs[signs != 0] > 1e100).all()
    expected = llrs(code.matrix, y, 1, 1e4 * signs, method)
    assert found[:, signs == 0] == pytest.approx(expected[:, signs == 0], abs=1e-9)


def test_a_vector_does_not_depend_on_its_neighbours(rng):
    code = udfast.ternary(4)
    y, variances = noisy(code, 37, 1, rng), 10 ** rng.uniform(-4, 1, (37, 1))
    alone = [code.llr(row, variance) for row, variance in zip(y, variances, strict=True)]
    assert np.array_equal(code.llr(y, variances), alone)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data(), i=st.sampled_from([1, 2, 3, 5]))
def test_any_valid_input_gives_symbols_and_finite_llrs(data, i):
    code = udfast.ternary(i)
    y = data.draw(arrays(float, code.chips, elements={"allow_nan": False, "allow_infinity": False}))
    variances = data.draw(arrays(float, code.chips, elements=st.floats(0, exclude_min=True)))
    prior = data.draw(arrays(float, code.users, elements={"allow_nan": False}))
    options = {"amplitude": data.draw(st.floats(1e-30, 1e30))}
    assert (abs(code.decode(y, "ml", noise_var=variances, **options)) == 1).all()
    for method in ("exact", "maxlog"):
        assert np.isfinite(code.llr(y, variances, prior=prior, method=method, **options)).all()
