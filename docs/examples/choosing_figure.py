"""Draws the Eb/N0 that each family needs for a BER of 1e-3, against its users per chip.

Run it as ``python choosing_figure.py choosing.png``.
"""

import math
import sys
from functools import cache
from statistics import NormalDist

from matplotlib.figure import Figure

import udfast

TARGET_BER = 1e-3
STEP_DB = 0.5
WRONG_WORDS = 10_000
RINGS = {"linestyle": "", "markersize": 9, "fillstyle": "none"}  # around the butterfly codes


def families() -> dict[str, list[udfast.Code]]:
    return {
        "butterfly(16, K)": [udfast.butterfly(16, users) for users in range(16, 49, 2)],
        "ternary (the paper's)": [udfast.ternary(i) for i in (1, 2, 3, 4, 6, 8)],
        "mashayekhi": [udfast.mashayekhi(k) for k in (1, 2, 3, 4, 6, 8)],
        "singh": [udfast.singh(k) for k in (2, 3, 4)],
        "chang_weldon": [udfast.chang_weldon(k) for k in (1, 2, 3, 4)],
        "lindstrom, binary": [udfast.lindstrom(chips) for chips in (3, 7, 11)],
        "lindstrom, antipodal": [udfast.lindstrom(chips, "antipodal") for chips in (4, 8, 12)],
    }


def needed_db(code: udfast.Code) -> float:
    """The Eb/N0 at which exact ML reaches the target."""

    @cache
    def excess(ebn0_db: float) -> float:
        curve = udfast.simulate(
            code, ebn0_db, method="ml", sampling="conditional", min_errors=WRONG_WORDS, seed=1
        )
        return math.log(curve.ber[0] / TARGET_BER)

    # Start where the noise is a sixth of the minimum distance, and step until the target is passed.
    db = 10 * math.log10(code.noise_var(0) / (udfast.min_distance(code) / 6) ** 2)
    step = math.copysign(STEP_DB, excess(db))
    while excess(db + step) * step > 0:
        db += step
    return db + step * excess(db) / (excess(db) - excess(db + step))


def pam_db(bits: int) -> float:
    """The same for Gray-coded PAM, whose errors at this rate all go to a neighbouring level."""
    levels = 2**bits
    margin = -NormalDist().inv_cdf(TARGET_BER * bits * levels / (2 * (levels - 1)))
    return 10 * math.log10(margin**2 * (levels**2 - 1) / (6 * bits))


def draw(path: str) -> None:
    ax = Figure(figsize=(6.8, 4.6), layout="constrained").subplots()
    for (name, codes), marker in zip(families().items(), "osD^oPX", strict=False):
        loads = [code.users / code.chips for code in codes]
        points = [needed_db(code) for code in codes]
        for code, db in zip(codes, points, strict=True):
            print(f"{code.name:<24} {code.users / code.chips:.3f} users a chip {db:6.2f} dB")
        style = RINGS if name == "chang_weldon" else {"markersize": 4, "linewidth": 1.2}
        ax.plot(loads, points, marker=marker, label=name, **style)
    bits = [1, 2, 3]
    ax.plot(bits, list(map(pam_db, bits)), "k*--", linewidth=1, label="2-, 4- and 8-PAM, one user")
    ax.set(xlabel="Users per chip (bits per chip)", ylabel="$E_b/N_0$ for a BER of $10^{-3}$ (dB)")
    ax.grid(color="0.85", linewidth=0.6)
    ax.legend(fontsize="small", loc="lower right", framealpha=1)
    ax.figure.savefig(path, dpi=200)


if __name__ == "__main__":
    draw(sys.argv[1] if len(sys.argv) > 1 else "choosing.png")
