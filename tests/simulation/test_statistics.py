"""The rates are right, and the intervals honest."""

import math

import numpy as np
import pytest

import udfast
from udfast._simulation.intervals import ber_interval

SINGLE_USER = udfast.Code([[1]])


def bpsk_ber(ebn0_db):
    return [math.erfc(10 ** (db / 20)) / 2 for db in ebn0_db]


def ebn0_db_at(code, sigma):
    return 10 * math.log10(code.noise_var(0) / sigma**2)


@pytest.mark.parametrize("matrix", [[[1]], [[1], [-1], [1]], [[3, 3], [3, -3]], [[40000]]])
def test_bpsk_formula(matrix):
    curve = udfast.simulate(udfast.Code(matrix), [-3, 0, 4], method="ml", min_errors=3000, seed=1)
    np.testing.assert_allclose(curve.ber, bpsk_ber(curve.ebn0_db), rtol=0.06)


def test_bpsk_formula_far_down():
    curve = udfast.simulate(
        SINGLE_USER, [-20, 5, 15, 27], sampling="conditional", min_errors=20_000, seed=1
    )
    np.testing.assert_allclose(curve.ber, bpsk_ber(curve.ebn0_db), rtol=0.02)


@pytest.mark.parametrize(
    ("i", "method", "at_sigma_03", "at_sigma_014", "ebn0_db_for_1e3"),
    [
        (2, "fda", 8.2e-4, 8.8e-13, 12.07),
        (2, "ml", 5.6e-4, 5.9e-13, 11.76),
        (3, "fda", 8.7e-4, 9.3e-13, 13.17),
        (3, "ml", 5.8e-4, 6.1e-13, 12.85),
        (4, "fda", 9.0e-4, 9.6e-13, 14.09),
        (4, "ml", 5.9e-4, 6.2e-13, 13.77),
    ],
)
def test_reference_values(i, method, at_sigma_03, at_sigma_014, ebn0_db_for_1e3):
    code = udfast.ternary(i)
    points = [ebn0_db_at(code, 0.3), ebn0_db_at(code, 0.14), ebn0_db_for_1e3]
    curve = udfast.simulate(
        code, points, method=method, sampling="conditional", min_errors=20_000, seed=2
    )
    np.testing.assert_allclose(curve.ber, [at_sigma_03, at_sigma_014, 1e-3], rtol=0.04)


VALID_FOR_CONDITIONAL = [
    pytest.param(lambda: udfast.ternary(2), "fda", id="4x8-fda"),
    pytest.param(lambda: udfast.ternary(4), "fda", id="16x35-fda"),
    pytest.param(lambda: udfast.ternary(3), "ml", id="8x17-ml"),
    pytest.param(lambda: udfast.mashayekhi(3), "fda", id="mashayekhi"),
    pytest.param(lambda: udfast.recursive([[1, 1, 1], [1, -1, 0], [0, 1, 1]], 1), "fda", id="seed"),
    pytest.param(lambda: udfast.chang_weldon(3), "peel", id="peel"),
    pytest.param(lambda: udfast.lindstrom(7, "antipodal"), "peel", id="antipodal-peel"),
    pytest.param(lambda: udfast.butterfly(6, 12), "ml", id="butterfly"),
    pytest.param(lambda: udfast.Code([[1, 2, 0], [0, 1, 1]]), "ml", id="general-ml"),
]


@pytest.mark.parametrize(("build", "method"), VALID_FOR_CONDITIONAL)
def test_noise_below_one_causes_no_error(build, method, rng):
    code = build()
    x = rng.choice([-1, 1], (5000, code.users))
    noise = rng.choice([-0.999, -0.5, 0, 0.5, 0.999], (len(x), code.chips))
    np.testing.assert_array_equal(code.decode(code.encode(x) + noise, method), x)


@pytest.mark.parametrize(("build", "method"), VALID_FOR_CONDITIONAL)
def test_the_two_samplings_agree(build, method):
    code = build()
    points = [ebn0_db_at(code, sigma) for sigma in (1.0, 0.45)]
    plain, conditional = (
        udfast.simulate(code, points, method=method, min_errors=3000, sampling=name, seed=seed)
        for seed, name in enumerate(("plain", "conditional"))
    )
    widths = [curve.ber_high - curve.ber_low for curve in (plain, conditional)]
    assert (abs(plain.ber - conditional.ber) < np.hypot(*widths)).all()  # about 4 sigma
    assert (widths[0] < 0.15 * plain.ber).all()


@pytest.mark.parametrize(
    ("settings", "least", "most"),
    [
        ({"min_errors": 100}, 0.93, 0.98),
        ({"min_errors": 100, "sampling": "conditional"}, 0.93, 0.98),
        ({"max_words": 100}, 0.95, 1),  # about three wrong words
    ],
)
def test_intervals_cover_the_truth(settings, least, most):
    code, point = udfast.ternary(4), 13
    truth = udfast.simulate(code, point, sampling="conditional", min_errors=300_000, seed=0).ber
    curves = [udfast.simulate(code, point, seed=seed, **settings) for seed in range(1, 601)]
    assert least <= np.mean([c.ber_low <= truth <= c.ber_high for c in curves]) <= most


def test_intervals_allow_for_errors_that_come_together():
    """Twenty users who always err together hold no more information than one."""
    alone, together = ber_interval(10**4, 1, 50, 50), ber_interval(10**4, 20, 50 * 20, 50 * 400)
    assert together == pytest.approx(alone)


@pytest.mark.parametrize("errors", [0, 2, 10, 100, 5000])
def test_one_user_gets_the_exact_binomial_interval(errors):
    exact = (
        pytest.importorskip("scipy.stats").binomtest(errors, 10**5).proportion_ci(method="exact")
    )
    assert ber_interval(10**5, 1, errors, errors) == pytest.approx(tuple(exact), rel=0.08)


@pytest.mark.parametrize(("words", "wrong", "size"), [(1, 1, 8), (1, 1, 1), (50, 50, 8), (9, 9, 3)])
def test_intervals_keep_a_width_when_every_word_is_alike(words, wrong, size):
    low, high = ber_interval(words, 8, wrong * size, wrong * size**2)
    assert 0 <= low < size / 8 <= high <= 1
