"""equalize, and simulations over channels that fade."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import udfast
from udfast import _backend, equalize, simulate

from reference.fading import complex_llrs, rayleigh_ber, rayleigh_noise
from support.gains import complex_gaussian

CODE = udfast.ternary(2)
RUN = {"ebn0_db": [10, 25], "method": "ml", "channel": "rayleigh", "min_errors": 300, "seed": 3}


def drawn(seed, count):
    noise, variances = np.full(count, np.nan, np.float32), np.full(count, np.nan)
    _backend.simd_kernel("rayleigh").fill(seed, 0.25, noise, variances)
    return noise, 4 * variances


def new_seed(rng):
    return rng.bit_generator.random_raw(_backend.simd_kernel("rayleigh").SEED_WORDS)


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("count", [0, 1, 255, 256, 257, 300_000])
def test_the_kernel_follows_the_formulas(count, rng):
    seed = new_seed(rng)
    (noise, losses), (exact_noise, exact_losses) = drawn(seed, count), rayleigh_noise(seed, count)
    np.testing.assert_allclose(losses, exact_losses, rtol=1e-6)
    np.testing.assert_allclose(noise / losses**0.5, exact_noise / losses**0.5, rtol=0, atol=3e-6)


@pytest.mark.usefixtures("backend")
def test_the_most_extreme_draws_stay_exact():
    """With b = c = 0, a generator's first word is a + 1."""
    halves = np.resize(np.array([0, 0, 2**32 - 1, 2**32 - 1, 1, 2**31, 0], np.uint32), 512)
    seed = np.concatenate([halves.view(np.uint64) - np.uint64(1), np.zeros(512, np.uint64)])
    noise, losses = drawn(seed, 256)
    np.testing.assert_allclose(losses, rayleigh_noise(seed, 256)[1], rtol=1e-3)
    assert np.isfinite(noise).all()
    assert losses.max() > 1e14 > 0.04 > losses.min()


def test_powers_are_exponential_and_the_noise_normal_and_all_independent(rng):
    stats = pytest.importorskip("scipy.stats")
    noise, losses = drawn(new_seed(rng), 2**21)
    uniforms = stats.norm.cdf(noise / np.sqrt(losses)), np.exp(-1 / losses)
    first, second = (np.minimum(8 * u, 7).astype(int).reshape(-1, 2, 128) for u in uniforms)
    # Both values of both chips that share a radius and an angle.
    cells = first[:, 0] + 8 * first[:, 1] + 64 * second[:, 0] + 512 * second[:, 1]
    assert stats.chisquare(np.bincount(cells.ravel(), minlength=4096)).pvalue > 1e-3
    edges = np.array([0, 1e-5, 1e-4, 1e-3, 1e-2, 0.5, 0.99, 0.999, 0.9999, 0.99999, 1])
    for values in uniforms:
        counts = np.histogram(values, edges)[0]
        assert stats.chisquare(counts, np.diff(edges) * len(values)).pvalue > 1e-3


@pytest.mark.parametrize("channel", ["rayleigh", complex_gaussian])
@pytest.mark.parametrize("branches", [1, 2, 4])
def test_closed_forms(branches, channel):
    points = {1: [0, 10, 20], 2: [0, 6, 12], 4: [0, 8]}[branches]
    code = np.ones((branches, 1))
    curve = simulate(code, points, method="ml", channel=channel, min_errors=4000, seed=1)
    np.testing.assert_allclose(curve.ber, rayleigh_ber(points, branches), rtol=0.05)


def test_gains_that_hold_for_a_word_give_one_branch():
    def flat(rng, shape):
        return complex_gaussian(rng, (shape[0], 1))

    curve = simulate([[1], [1]], 12, channel=flat, min_errors=4000, seed=1)
    assert curve.channel == "flat"
    np.testing.assert_allclose(curve.ber, rayleigh_ber(12, 1), rtol=0.05)


@pytest.mark.parametrize("method", ["fda", "ml", "pda"])
def test_a_simulation_agrees_with_a_complex_link_written_out(method, rng):
    x, noise_var = rng.choice([-1, 1], (30_000, CODE.users)), CODE.noise_var(14)
    gains, noise = (complex_gaussian(rng, (len(x), CODE.chips)) for _ in range(2))
    y, variances = equalize(
        gains * CODE.encode(x) + np.sqrt(2 * noise_var) * noise, gains, noise_var
    )
    expected = (CODE.decode(y, method, noise_var=variances) != x).mean()
    curve = simulate(CODE, 14, method=method, channel="rayleigh", min_errors=6000, seed=1)
    assert curve.ber[0] == pytest.approx(expected, rel=0.06)


def test_a_function_gets_what_equalize_gives():
    mine = simulate(CODE, **RUN | {"method": partial(CODE.decode, method="ml")})
    np.testing.assert_allclose(mine.ber, simulate(CODE, **RUN).ber, rtol=0.01)


@pytest.mark.parametrize("lost", [0, 1e-310, 1e-200])
def test_a_vanishing_gain_is_an_erasure(lost):
    def second_chip_only(rng, shape):
        return [lost, 1j]

    half = 10 * np.log10(2)
    curve = simulate([[1], [1]], half, channel=second_chip_only, min_errors=5000, seed=1)
    assert curve.ber[0] == pytest.approx(0.0786, rel=0.05)  # BPSK at 0 dB


def test_counts_depend_on_the_seed_alone(backend, monkeypatch):
    curve = simulate(udfast.ternary(2), threads=3, **RUN)
    monkeypatch.setattr(_backend, "_selected", "baseline")
    assert curve == simulate(udfast.ternary(2), **RUN)
    assert curve.channel == "rayleigh"
    assert "rayleigh channel" in str(curve)


def test_processes_give_the_same_counts():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for change in ({}, {"channel": complex_gaussian, "amplitude": np.arange(8)}):
            assert simulate(CODE, executor=pool, **RUN | change) == simulate(CODE, **RUN | change)


def test_a_checkpoint_tells_gain_functions_apart():
    weak, strong = (lambda rng, shape, a=a: a * rng.random(shape) for a in (1, 2))
    first = simulate(CODE, 5, channel=weak, checkpoint="run.json")
    assert simulate(CODE, 5, channel=weak, checkpoint="run.json") == first
    with pytest.raises(ValueError, match="with channel function <lambda>"):
        simulate(CODE, 5, channel=strong, checkpoint="run.json")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": "rician"}, "'awgn', 'rayleigh' or a function"),
        ({"channel": [1, 2]}, "or a function"),
        ({"channel": lambda rng, shape: np.ones(3)}, "does not broadcast"),
        ({"channel": lambda rng, shape: np.full(shape, np.nan * 1j)}, "must be finite"),
        ({"channel": lambda rng, shape: None}, "numbers"),
        ({"channel": "rayleigh", "sampling": "conditional"}, "only for the channel 'awgn'"),
        ({"channel": complex_gaussian, "sampling": "conditional"}, "only for the channel 'awgn'"),
    ],
)
def test_bad_channels(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(CODE, 5, **arguments)


@given(st.integers(0, 2**32), st.sampled_from(["bpsk", "qpsk"]), st.booleans())
def test_equalize_keeps_the_llrs_of_the_complex_channel(seed, modulation, is_real):
    rng = np.random.default_rng(seed)
    code = udfast.Code(rng.integers(-2, 3, (3, rng.integers(1, 5))))
    y, gains = 3 * complex_gaussian(rng, (2, 3)), complex_gaussian(rng, (3,))
    if is_real:
        y, gains = y.real, gains.real
    gains[rng.random(3) < 0.2] = 0
    noise_var, qpsk = rng.uniform(0.3, 2, 3), modulation == "qpsk"
    expected = [complex_llrs(code.matrix, row, gains, noise_var, qpsk) for row in y]
    found = code.llr(*equalize(y, gains, noise_var, modulation))
    np.testing.assert_allclose(found, np.stack(expected, axis=-2), rtol=1e-6, atol=1e-6)


def test_equalize_at_the_ends_of_the_floats():
    gains = np.array([0, 1e-320, 1e-170j, 1e-100, -1e200j, 1e300 + 1e300j])
    y, noise_var = equalize(3 * gains, gains, 1)
    np.testing.assert_allclose(y, [0, 0, 0, 3, 3, 3])
    assert noise_var[:4].tolist() == [np.inf, np.inf, np.inf, pytest.approx(1e200)]
    assert (noise_var > 0).all()


def test_equalize_takes_a_number_and_an_empty_batch():
    assert equalize(4j, 2j, 1) == (2, 0.25)
    assert [part.shape for part in equalize(np.zeros((0, 4)), 1, 1, "qpsk")] == [(2, 0, 4), (0, 4)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, complex(0, np.nan)], 1, 1), r"y\[1\] is nanj"),
        (([1, 2], [1, np.inf], 1), r"gains\[1\] is inf"),
        ((np.ones((3, 2)), [1, 2, 3], 1), r"gains\[..., None\]"),
        (([1, 2], 1, 0), "must be positive"),
        (([1, 2], 1, 1, "16qam"), "'bpsk', 'qpsk'"),
        (("chips", 1, 1), "numbers"),
    ],
)
def test_bad_arguments_of_equalize(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        equalize(*arguments)


def test_the_error_for_complex_chips_points_to_equalize():
    with pytest.raises(TypeError, match="equalize"):
        CODE.decode(np.ones(4, complex))
