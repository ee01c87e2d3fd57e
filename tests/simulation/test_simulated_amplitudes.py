"""Near-far and partial load."""

import math
from functools import partial

import numpy as np
import pytest

import udfast
from udfast import simulate

CODE = udfast.ternary(2)
UNEQUAL = np.array([2, 1, 1.5, 0, 1, 1, 0.7, 1])
PARTIAL = np.array([3, 3, 0, 3, 3, 0, 3, 3])


def test_orthogonal_users_each_have_the_bpsk_rate_of_their_own_energy():
    hadamard = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]])
    amplitude = np.array([1, 0, 2, 0.5])
    curve = simulate(hadamard, 1, amplitude=amplitude, min_errors=None, max_words=3e5, seed=1)
    snrs = 10**0.1 * amplitude**2 / (5.25 / 3)  # Eb is the mean over the three who send
    expected = [math.erfc(math.sqrt(snr)) / 2 if snr else np.nan for snr in snrs]
    np.testing.assert_allclose(curve.user_ber[0], expected, rtol=0.06)
    assert curve.ber[0] == pytest.approx(np.nanmean(curve.user_ber))
    assert curve.ber_low[0] < curve.ber[0] < curve.ber_high[0] < 1.02 * curve.ber[0]
    assert (curve.users, curve.user_errors[0, 1]) == (4, 0)
    assert "3 of 4 users active, amplitudes 0.5 to 2" in str(curve)


@pytest.mark.parametrize("sampling", ["plain", "conditional"])
@pytest.mark.parametrize("amplitude", [1e-20, 3, [3] * 8])
def test_a_common_amplitude_changes_no_count(amplitude, sampling):
    plain, scaled = (
        simulate(CODE, 9, amplitude=value, sampling=sampling, seed=1) for value in (1, amplitude)
    )
    np.testing.assert_array_equal(scaled.user_errors, plain.user_errors)
    assert (scaled.ber, scaled.amplitude) == (plain.ber, np.max(amplitude))


@pytest.mark.parametrize(("amplitude", "name"), [(UNEQUAL, "ml"), (PARTIAL, "fda")])
def test_a_simulation_agrees_with_a_link_written_out(amplitude, name, rng):
    x = rng.choice([-1, 1], (40_000, CODE.users))
    sigma = math.sqrt(CODE.noise_var(6, amplitude=amplitude))
    y = (x * amplitude) @ CODE.matrix.T + sigma * rng.standard_normal((len(x), CODE.chips))
    expected = (CODE.decode(y, amplitude=amplitude) != x)[:, amplitude > 0].mean()
    curve = simulate(CODE, 6, amplitude=amplitude, min_errors=8000, seed=1)
    assert (curve.method, curve.ber[0]) == (name, pytest.approx(expected, rel=0.05))


def test_a_function_gets_chips_and_variance_at_the_true_amplitudes():
    def receiver(y, noise_var, amplitude):
        assert noise_var == pytest.approx(CODE.noise_var(8, amplitude=UNEQUAL))
        return CODE.decode(y, amplitude=amplitude) * (amplitude > 0)

    expected = simulate(CODE, 8, amplitude=UNEQUAL, seed=1).user_errors
    for method in (receiver, CODE.decode, partial(CODE.decode, amplitude=UNEQUAL)):
        curve = simulate(CODE, 8, method=method, amplitude=UNEQUAL, seed=1)
        np.testing.assert_array_equal(curve.user_errors, expected)


def test_a_function_keeps_an_amplitude_of_its_own():
    seen = set()

    def receiver(y, amplitude=None):
        seen.add(amplitude)
        return CODE.decode(y)

    simulate(CODE, 8, method=receiver)
    simulate(CODE, 8, method=partial(receiver, amplitude=1), amplitude=2)
    assert seen == {None, 1}


@pytest.mark.parametrize("method", ["fda", "ml"])
def test_conditional_sampling_holds_under_partial_load(method):
    plain, conditional = (
        simulate(CODE, 9, method=method, amplitude=PARTIAL, sampling=name, min_errors=6000, seed=1)
        for name in ("plain", "conditional")
    )
    assert conditional.weight < 0.5
    assert conditional.ber == pytest.approx(plain.ber, rel=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"amplitude": UNEQUAL, "sampling": "conditional"}, "not valid for unequal amplitudes"),
        ({"amplitude": UNEQUAL, "method": "fda"}, "unequal amplitudes"),
        ({"amplitude": [0] * 8}, "every amplitude is 0"),
        ({"amplitude": [1, 2]}, "each of the 8 users"),
        ({"amplitude": 10**400}, "amplitude must be positive"),
        ({"code": [[1, 0]], "amplitude": [0, 1]}, "no energy"),
    ],
)
def test_bad_amplitudes(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"code": CODE, "ebn0_db": 5, **arguments})
