import numpy as np
import pytest

import udfast

from reference import detectors
from support.channel import noisy, random_words


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("k", range(1, 10))
def test_equals_plain_successive_cancellation(k, dtype, backend, rng):
    code = udfast.singh(k)
    y = np.round(8 * noisy(code, 301, 1.5, rng)) / 8  # exact in float32, with many ties
    expected = detectors.multistage(code.matrix, y)
    assert np.array_equal(code.decode(y.astype(dtype)), expected)
    assert np.array_equal(code.decode((3 * y).astype(dtype), amplitude=3), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_huge_chips_saturate(dtype, backend, rng):
    code = udfast.singh(5)
    y = noisy(code, 70, 0.3, rng).astype(dtype)
    y[40] = np.finfo(dtype).max * code.matrix[:, 3]
    x = code.decode(y)
    assert x[40, 3] == 1
    assert np.array_equal(np.delete(x, 40, axis=0), code.decode(np.delete(y, 40, axis=0)))


@pytest.mark.parametrize("k", range(1, 8))
def test_nan_is_found_in_every_place(k, backend):
    code = udfast.singh(k)
    for place in np.ndindex(3, code.chips):
        y = np.zeros((3, code.chips), np.float32)
        y[place] = np.nan
        with pytest.raises(ValueError, match="finite"):
            code.decode(y)


@pytest.mark.parametrize("amplitude", [1e-30, 1e30])
def test_the_largest_code_at_the_extreme_amplitudes(amplitude, backend, rng):
    code = udfast.singh(10)
    x = random_words(code, 5, rng)
    y = code.encode(x, amplitude=amplitude).astype(np.float32)
    assert np.array_equal(code.decode(y, amplitude=amplitude), x)


@pytest.mark.parametrize("k", [1, 2, 4, 6])
def test_a_negative_zero_is_a_tie_like_any_other(k, backend, rng):
    code = udfast.singh(k)
    y = np.where(rng.random((99, code.chips)) < 0.9, -0.0, 0.0).astype(np.float32)
    assert (code.decode(y) == code.decode(np.zeros(code.chips))).all()


def test_float64_is_not_rounded(backend):
    assert udfast.singh(1).decode([1, -1 - 1e-12]).tolist() == [-1, 1]
