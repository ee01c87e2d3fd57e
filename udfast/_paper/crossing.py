"""The Eb/N0 at which a code's bit error rate falls to 1e-3."""

import math
from typing import NamedTuple

import numpy as np

from udfast._code import Code
from udfast._paper.figures import Simulate
from udfast._types import Floats

TARGET_BER = 1e-3
WRONG_WORDS = 200_000  # at each end: they fix a crossing to about 0.003 dB
SIGMAS = (0.36, 0.33, 0.3, 0.27)  # a minimum distance of 2 puts the crossing among these


class Decibels(NamedTuple):
    value: float
    margin: float  # half the width of its 95% interval

    def minus(self, other: "Decibels") -> "Decibels":
        # The two runs share a seed and so their noise; adding the margins allows for that.
        return Decibels(self.value - other.value, self.margin + other.margin)

    def __str__(self) -> str:
        return f"{self.value:.2f} +- {max(self.margin, 0.01):.2f} dB"


def _interpolate(ebn0_db: Floats, ber: Floats) -> float:
    if not ber[0] >= TARGET_BER >= ber[-1]:
        raise RuntimeError(f"the rates {ber} at {ebn0_db} dB do not cross {TARGET_BER}")
    return float(np.interp(-np.log(TARGET_BER), -np.log(ber), ebn0_db))


def crossing(
    code: Code, method: str, simulate: Simulate, wrong_words: int = WRONG_WORDS
) -> Decibels:
    common = {"method": method, "sampling": "conditional"}
    points = [10 * math.log10(code.noise_var(0) / sigma**2) for sigma in SIGMAS]
    rough = simulate(code, points, min_errors=wrong_words // 10, **common)
    guess = round(_interpolate(rough.ebn0_db, rough.ber), 2)
    fine = simulate(code, [guess - 0.1, guess + 0.1], min_errors=wrong_words, **common)
    low, value, high = (
        _interpolate(fine.ebn0_db, ber) for ber in (fine.ber_low, fine.ber, fine.ber_high)
    )
    return Decibels(value, (high - low) / 2)
