"""The outer-code example, and the sign that udfast shares with komm."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import udfast

komm = pytest.importorskip("komm")


@pytest.fixture(scope="module")
def example():
    pytest.importorskip("matplotlib")
    return runpy.run_path(str(Path(__file__).parents[2] / "docs" / "examples" / "outer_code.py"))


def test_its_bcjr_agrees_with_komms(example, rng):
    outer = example["outer"]
    llrs = rng.normal(0, 3, (1, 2, outer.length))
    expected = komm.BCJRDecoder(outer, output_type="soft").decode(llrs)
    np.testing.assert_allclose(example["bcjr"](llrs)[1], expected, atol=1e-9)


def test_soft_decisions_beat_hard_ones(example, rng):
    fda, ml, soft, *_ = example["bit_error_rates"](10.5, 2, rng).values()
    assert soft < ml / 2 < fda / 2


def test_iterations_gain(example, rng):
    once, two, three, five, eight = list(example["bit_error_rates"](7, 2, rng).values())[2:]
    assert once > two > three > five > eight
    assert eight < once / 10


def test_it_draws_its_figure(example, monkeypatch):
    monkeypatch.setitem(example["main"].__globals__, "EBN0_DB", [8.0, 9.0])
    example["main"]("gain.png", "1")
    assert Path("gain.png").stat().st_size > 10_000


def test_komm_shares_the_sign_of_our_llrs():
    llrs = udfast.Code([[1]]).llr([[0.8], [-0.8]], 0.5).ravel()
    repetition = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[1, 1]]), 2)
    decoded = komm.ViterbiDecoder(repetition, input_type="soft").decode(llrs.repeat(2))
    assert decoded.tolist() == udfast.to_bits([1, -1]).tolist()
