"""An outer code behind udfast: komm's Viterbi decoder, and a turbo receiver.

Each of the 35 users sends frames of a rate-1/2 convolutional code, interleaved in an order of its
own, one coded bit in each CDMA vector. Usage: python outer_code.py [FIGURE [ROUNDS]]
"""

import sys
from collections.abc import Iterator

import komm
import numpy as np
from matplotlib.figure import Figure

import udfast

GENERATORS, MEMORY = (0o7, 0o5), 2
FRAME_BITS, ITERATIONS = 200, 8
SHOWN_ITERATIONS = (2, 3, 5, 8)
EBN0_DB = np.arange(5.0, 14.1, 0.5)  # per information bit

inner = udfast.ternary(4)
outer = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([GENERATORS]), FRAME_BITS)
hard_viterbi = komm.ViterbiDecoder(outer, input_type="hard")
soft_viterbi = komm.ViterbiDecoder(outer, input_type="soft")

orders = np.random.default_rng(1).random((inner.users, outer.length)).argsort()

# A branch of the trellis is the encoder's register, with the newest bit lowest.
STATES = 2**MEMORY
branches = np.arange(2 * STATES)
origins, targets = branches // 2, branches % STATES
# For each branch: its two coded bits, and then its information bit.
labels = np.array([[(b & mask).bit_count() % 2 for mask in (*GENERATORS, 1)] for b in branches])


def interleave(frames: np.ndarray) -> np.ndarray:
    """From (rounds, users, coded bits) to udfast's (rounds, vectors, users)."""
    return np.take_along_axis(frames, orders[None], axis=2).swapaxes(1, 2)


def deinterleave(vectors: np.ndarray) -> np.ndarray:
    return np.take_along_axis(vectors.swapaxes(1, 2), orders.argsort()[None], axis=2)


def bcjr(llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior LLRs of the coded bits, which komm does not give, and of the information."""
    pairs = llrs.reshape(-1, FRAME_BITS + MEMORY, 2).transpose(1, 2, 0)
    weights = np.exp((0.5 - labels[:, :2]) @ pairs)  # steps x branches x frames
    start = np.zeros((STATES, pairs.shape[2]))
    start[0] = 1
    paths = np.empty_like(weights)
    forward = backward = start
    for step, weight in enumerate(weights):
        paths[step] = forward[origins] * weight
        forward = paths[step, :STATES] + paths[step, STATES:]
        forward /= forward.sum(axis=0)
    for step in reversed(range(len(weights))):
        paths[step] *= backward[targets]
        onward = backward[targets] * weights[step]
        backward = onward[0::2] + onward[1::2]
        backward /= backward.sum(axis=0)
    zeros, ones = (np.log(mask.T @ paths + 1e-300) for mask in (1.0 - labels, 1.0 * labels))
    posterior = (zeros - ones).transpose(2, 0, 1)
    coded, information = posterior[..., :2], posterior[:, :FRAME_BITS, 2]
    return coded.reshape(llrs.shape), information.reshape(*llrs.shape[:-1], FRAME_BITS)


def turbo(y: np.ndarray, noise_var: float) -> Iterator[np.ndarray]:
    """The information bits after each iteration. Each side passes on only what it has added."""
    prior = np.zeros((*y.shape[:-1], inner.users))
    for _ in range(ITERATIONS):
        from_chips = deinterleave(inner.llr(y, noise_var, prior=prior) - prior).clip(-30, 30)
        coded, information = bcjr(from_chips)
        prior = interleave(coded - from_chips).clip(-30, 30)
        yield information < 0


def bit_error_rates(ebn0_db: float, rounds: int, rng: np.random.Generator) -> dict[str, float]:
    noise_var = inner.noise_var(ebn0_db + 10 * np.log10(outer.rate))
    bits = rng.integers(0, 2, (rounds, inner.users, FRAME_BITS))
    chips = inner.encode(interleave(udfast.to_symbols(outer.encode(bits))))
    y = chips + np.sqrt(noise_var) * rng.standard_normal(chips.shape)
    decided = {
        f"{method.upper()}, hard decisions": hard_viterbi.decode(
            deinterleave(udfast.to_bits(inner.decode(y, method)))
        )
        for method in ("fda", "ml")
    }
    # komm and udfast agree on the sign: a positive LLR means bit 0.
    decided["exact LLRs"] = soft_viterbi.decode(deinterleave(inner.llr(y, noise_var)))
    for iteration, found in enumerate(turbo(y, noise_var), 1):
        if iteration in SHOWN_ITERATIONS:
            decided[f"turbo, {iteration} iterations"] = found
    return {name: float((found != bits).mean()) for name, found in decided.items()}


def main(path: str = "outer_code.png", rounds: str = "40") -> None:
    rng = np.random.default_rng(0)
    points = []
    for ebn0_db in EBN0_DB:
        points.append(bit_error_rates(ebn0_db, int(rounds), rng))
        print(f"{ebn0_db:4.1f} dB:", "; ".join(f"{k} {ber:.1e}" for k, ber in points[-1].items()))

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    least_ber = 10 / (int(rounds) * inner.users * FRAME_BITS)  # fewer errors say too little
    for name, marker in zip(points[0], "os^DPX*", strict=True):
        bers = np.ma.masked_less([point[name] for point in points], least_ber)
        axes.semilogy(EBN0_DB, bers, marker + ("--" if "hard" in name else "-"), ms=4, label=name)
    axes.set(xlabel="$E_b/N_0$ per information bit (dB)", ylabel="BER of the information bits")
    axes.set_title("16x35 code under a rate-1/2 (7, 5) convolutional code")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize="small")
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
