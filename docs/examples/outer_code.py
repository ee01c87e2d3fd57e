"""Feeds udfast's LLRs to komm's Viterbi decoder, and plots the gain over hard decisions.

Each of the 35 users sends frames of a rate-1/2 convolutional code, one coded bit in each
CDMA vector. Usage: python outer_code.py [FIGURE [ROUNDS]]
"""

import sys

import komm
import numpy as np
from matplotlib.figure import Figure

import udfast

FRAME_BITS = 200
EBN0_DB = np.arange(9.0, 14.1, 0.5)  # per information bit

inner = udfast.ternary(4)
outer = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o7, 0o5]]), FRAME_BITS)
hard_viterbi = komm.ViterbiDecoder(outer, input_type="hard")
soft_viterbi = komm.ViterbiDecoder(outer, input_type="soft")


def bit_error_rates(ebn0_db: float, rounds: int, rng: np.random.Generator) -> dict[str, float]:
    noise_var = inner.noise_var(ebn0_db + 10 * np.log10(outer.rate))
    bits = rng.integers(0, 2, (rounds, inner.users, FRAME_BITS))
    chips = inner.encode(udfast.to_symbols(outer.encode(bits)).swapaxes(1, 2))
    y = chips + np.sqrt(noise_var) * rng.standard_normal(chips.shape)
    decided = {
        "FDA, hard decisions": hard_viterbi.decode(udfast.to_bits(inner.decode(y)).swapaxes(1, 2)),
        "ML, hard decisions": hard_viterbi.decode(
            udfast.to_bits(inner.decode(y, "ml")).swapaxes(1, 2)
        ),
        # komm and udfast agree on the sign: a positive LLR means bit 0.
        "exact LLRs": soft_viterbi.decode(inner.llr(y, noise_var).swapaxes(1, 2)),
    }
    return {name: float((found != bits).mean()) for name, found in decided.items()}


def main(path: str = "outer_code.png", rounds: str = "150") -> None:
    rng = np.random.default_rng(0)
    points = []
    for ebn0_db in EBN0_DB:
        points.append(bit_error_rates(ebn0_db, int(rounds), rng))
        print(f"{ebn0_db:4.1f} dB:", "; ".join(f"{k} {ber:.1e}" for k, ber in points[-1].items()))

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    least_ber = 10 / (int(rounds) * inner.users * FRAME_BITS)  # fewer errors say too little
    for name, marker in zip(points[0], "os^", strict=True):
        bers = np.ma.masked_less([point[name] for point in points], least_ber)
        axes.semilogy(EBN0_DB, bers, f"{marker}-", label=name)
    axes.set(xlabel="$E_b/N_0$ per information bit (dB)", ylabel="BER after the Viterbi decoder")
    axes.set_title("16x35 code under a rate-1/2 (7, 5) convolutional code")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
