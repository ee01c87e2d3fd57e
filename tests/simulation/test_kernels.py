"""The kernels and the conditioned noise, against plain NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import udfast
from udfast._kernels import normals
from udfast._simulation import spreading
from udfast._simulation.conditional import condition_on_event, event_probability
from udfast._simulation.spreading import Spreader


@pytest.fixture
def stats():
    return pytest.importorskip("scipy.stats")


def plain_symbols(bits, users, words):
    user = np.arange(users)
    return 1 - 2 * (bits[user // 16, :words].T.astype(int) >> user % 16 & 1)


def check_against_numpy(code, words, dtype, rng):
    spreader = Spreader(code)
    bits = spreader.draw_words(rng, words)
    x = plain_symbols(bits, code.users, words)
    y = rng.standard_normal((words, code.chips), dtype=dtype)
    expected = (x @ code.matrix.T).astype(dtype) + dtype(0.3) * y
    spreader.transmit(bits, y, 0.3)
    np.testing.assert_array_equal(y, expected)

    wrong = (rng.random(x.shape) < 0.3) & (rng.random((words, 1)) < 0.5)
    buffer, decided = spreader.room_for_decisions(words)
    decided[:] = np.where(wrong, -x, x)
    counts = spreader.count(bits, buffer, words)
    assert counts[:3] == (words, wrong.any(axis=1).sum(), (wrong.sum(axis=1) ** 2).sum())
    np.testing.assert_array_equal(counts.user_errors, wrong.sum(axis=0))


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("words", [1, 32, 77])
@pytest.mark.parametrize("i", [1, 2, 4, 8])
def test_the_paper_codes(i, words, dtype, rng):
    check_against_numpy(udfast.ternary(i), words, dtype, rng)


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize(
    "matrix",
    [[[0]], [[32767], [-32767]], [[16384, -16383]], [[32768]], [[2**39, -(2**38), 1]], np.eye(32)],
)
def test_entries_at_the_limits(matrix, rng):
    check_against_numpy(udfast.Code(matrix), 40, np.float64, rng)


@pytest.mark.usefixtures("backend")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    arrays(
        np.int64, array_shapes(min_dims=2, max_dims=2, max_side=36), elements=st.integers(-9, 9)
    ),
    st.integers(1, 70),
)
def test_any_matrix(matrix, words):
    check_against_numpy(udfast.Code(matrix), words, np.float32, np.random.default_rng(words))


@pytest.mark.parametrize("build", [lambda: udfast.ternary(5), lambda: udfast.butterfly(20, 41)])
def test_a_matrix_too_large_to_be_dense_has_the_same_steps(build, monkeypatch, rng):
    digest = Spreader(build()).digest
    monkeypatch.setattr(spreading, "MAX_DENSE_ENTRIES", 0)
    monkeypatch.setattr(spreading, "SLICE_ENTRIES", 30)
    assert Spreader(build()).digest == digest
    check_against_numpy(build(), 40, np.float32, rng)


def test_float32_noise_is_normal_into_the_tails(stats):
    """Fine bins, so that a wrong layer of the ziggurat would show."""
    source, noise = np.random.SFC64(1), np.empty(2**20 + 1, np.float32)
    counts, edges = np.zeros(1000), np.linspace(-5, 5, 1001)
    for _ in range(30):
        noise[:] = np.nan
        normals.fill(source, noise)
        counts += np.bincount(np.clip(noise * 100.0 + 500, 0, 999).astype(int), minlength=1000)
    edges[0], edges[-1] = -np.inf, np.inf
    expected = counts.sum() * np.diff(stats.norm.cdf(edges))
    for starts in ([0, *range(50, 951)], [0, 50, 75, 100, 135, 865, 900, 925, 950]):
        bins = (np.add.reduceat(values, starts) for values in (counts, expected))
        assert stats.chisquare(*bins).pvalue > 1e-3
    for values in (noise, noise**2):
        assert abs(np.corrcoef(values[:-1], values[1:])[0, 1]) < 4e-3


@pytest.mark.parametrize("sigma", [0.04, 0.14, 0.5, 30])
def test_event_probability(sigma, stats):
    expected = stats.binom.sf(0, 16, 2 * stats.norm.sf(1 / sigma))
    assert event_probability(sigma, 16) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("sigma", [0.45, 1.0, 5.0])
def test_conditioned_noise_is_like_noise_that_was_filtered(sigma, rng, stats):
    drawn = rng.standard_normal((20_000, 4))
    condition_on_event(rng, drawn, sigma)
    free = rng.standard_normal((200_000, 4))
    filtered = free[(abs(free) >= 1 / sigma).any(axis=1)]
    assert (abs(drawn) >= 1 / sigma).any(axis=1).all()
    for statistic in (
        lambda n: n[:, 0],
        lambda n: n[:, -1],
        lambda n: abs(n).max(axis=1),
        lambda n: (abs(n) >= 1 / sigma) @ [1, 2, 4, 8],
    ):
        assert stats.ks_2samp(statistic(drawn), statistic(filtered)).pvalue > 1e-3


def test_the_far_tail(rng, stats):
    drawn = rng.standard_normal((20_000, 1))
    condition_on_event(rng, drawn, 1 / 20)
    assert stats.kstest(abs(drawn[:, 0]), stats.truncnorm(20, np.inf).cdf).pvalue > 1e-3
