import numpy as np
import pytest

import udfast
from udfast._code import structure_of

from reference import detectors
from support.channel import noisy, random_words
from support.matrices import AWKWARD, plain_code

MATRICES = {**AWKWARD, "8x17": udfast.ternary(3).matrix}
del MATRICES["large entries"]  # its floor on the variance is higher than the reference's


@pytest.mark.parametrize("name", MATRICES)
def test_equals_the_textbook_form(name, backend, rng):
    code = plain_code(MATRICES[name])
    y = noisy(code, 21, 0.5, rng)
    variance = rng.uniform(0.1, 0.6, y.shape)
    llrs = np.array(
        [detectors.pda_llrs(code.matrix, *row) for row in zip(y, variance, strict=True)]
    )
    x = code.decode(3 * y, "pda", amplitude=3, noise_var=9 * variance)
    assert np.array_equal(x, np.where(llrs < 0, -1, 1))


def test_stays_stable_without_noise(backend, rng):
    code = plain_code(udfast.ternary(4).matrix)
    y = noisy(code, 12, 1e-6, rng)
    llrs = np.array([detectors.pda_llrs(code.matrix, row, 1e-12) for row in y])
    assert np.mean(code.decode(y, "pda", noise_var=1e-12) != np.sign(llrs)) < 0.01


@pytest.mark.parametrize("scale", [1, 10**9])
def test_decodes_a_well_conditioned_matrix_of_any_scale(scale, backend, rng):
    code = plain_code(scale * rng.integers(-1, 2, (60, 40)))
    x = random_words(code, 9, rng)
    assert np.array_equal(code.decode(code.encode(x), "pda", noise_var=1e-12), x)


def test_an_erased_chip_is_a_missing_chip(backend, rng):
    matrix = AWKWARD["overloaded"]
    y = noisy(plain_code(matrix), 200, 0.4, rng)
    y[:, 0] = 1e308
    erased = plain_code(matrix).decode(y, "pda", noise_var=[np.inf, 0.16, 0.16, 0.16, 0.16])
    assert np.array_equal(erased, plain_code(matrix[1:]).decode(y[:, 1:], "pda", noise_var=0.16))


def test_a_vector_does_not_depend_on_its_neighbours(backend, rng):
    code = plain_code(udfast.ternary(3).matrix)
    y = noisy(code, 50, 0.5, rng)
    alone = [code.decode(row, "pda", noise_var=0.25) for row in y]
    assert np.array_equal(code.decode(y, "pda", noise_var=0.25), alone)


@pytest.mark.parametrize(("i", "floor"), [(2, 0.017), (3, 0.025)])
def test_has_the_documented_error_floor(i, floor, rng):
    code = udfast.ternary(i)
    x = random_words(code, 5000, rng)
    y = code.encode(x) + 0.1 * rng.standard_normal((5000, code.chips))
    assert np.mean(code.decode(y, "pda", noise_var=0.01) != x) == pytest.approx(floor, rel=0.3)


def test_needs_the_variance():
    with pytest.raises(ValueError, match="needs noise_var"):
        udfast.ternary(2).decode(np.zeros(4), "pda")


def test_refuses_past_its_limit_without_building_the_matrix():
    code = udfast.ternary(12)
    assert not structure_of(code).offers("pda")
    with pytest.raises(ValueError, match=r"up to 256 chips.*use 'fda' or 'ml'"):
        code.decode(np.zeros(code.chips), "pda", noise_var=1)
    assert "matrix" not in vars(structure_of(code))
