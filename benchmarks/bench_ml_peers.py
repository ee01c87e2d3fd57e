"""Exact ML beside other exact detectors, each with its best settings."""

from collections.abc import Callable
from functools import partial

import numpy as np

import udfast

from harness import best_seconds, received, report, skipped

SIGMA = 0.3
Detect = Callable[[np.ndarray], np.ndarray]


def codebook(code: udfast.Code) -> tuple[np.ndarray, np.ndarray]:
    words = udfast.to_symbols(np.arange(2**code.users)[:, None] >> np.arange(code.users) & 1)
    return words, code.encode(words).astype(np.float32)


def faiss_flat(code: udfast.Code) -> Detect:
    import faiss

    faiss.omp_set_num_threads(1)
    words, chips = codebook(code)
    index = faiss.IndexFlatL2(code.chips)
    index.add(chips)
    return lambda y: words.take(index.search(y, 1)[1][:, 0], axis=0)


def scipy_kd_tree(code: udfast.Code) -> Detect:
    from scipy.spatial import cKDTree

    words, chips = codebook(code)
    tree = cKDTree(chips, balanced_tree=False, leafsize=4)
    return lambda y: words.take(tree.query(y)[1], axis=0)


def numpy_matmul(code: udfast.Code) -> Detect:
    words, chips = codebook(code)
    half_energies, step = (chips**2).sum(axis=1) / 2, max(8, 2**17 // len(words))

    def nearest(y: np.ndarray) -> np.ndarray:
        scores = y @ chips.T
        scores -= half_energies
        return scores.argmax(axis=1)

    return lambda y: words[
        np.concatenate([nearest(y[n : n + step]) for n in range(0, len(y), step)])
    ]


def commpy(code: udfast.Code) -> Detect:
    from commpy.modulation import mimo_ml

    matrix, symbols = code.matrix.astype(float), np.array([1.0, -1.0])
    return lambda y: np.array([mimo_ml(row, matrix, symbols).real for row in y])


def sionna(code: udfast.Code) -> Detect:
    import torch
    from sionna.phy.mapping import Constellation
    from sionna.phy.mimo import MaximumLikelihoodDetector

    torch.set_num_threads(1)
    bpsk = Constellation("custom", 1, points=torch.tensor([1 + 0j, -1 + 0j]))
    detector = MaximumLikelihoodDetector(
        "bit", "maxlog", code.users, constellation=bpsk, hard_out=True
    )
    matrix = torch.tensor(code.matrix, dtype=torch.complex64)
    noise = torch.eye(code.chips, dtype=torch.complex64)

    def detect(y: np.ndarray) -> np.ndarray:
        channels = (each.expand(len(y), -1, -1) for each in (matrix, noise))
        bits = detector(torch.tensor(y, dtype=torch.complex64), *channels)
        return 1 - 2 * bits.numpy()[..., 0]

    return detect


# The vectors that each peer gets, at 4x8 and at 8x17.
PEERS = {
    faiss_flat: (200_000, 40_000),
    scipy_kd_tree: (200_000, 40_000),
    numpy_matmul: (200_000, 2000),
    commpy: (1000, 10),
    sionna: (2000, 8),
}


def run() -> None:
    for size, (i, target) in enumerate([(2, 10), (3, 500)]):
        code = udfast.ternary(i)
        y, shape, ratios = received(code, 10**6, SIGMA), f"{code.chips}x{code.users}", []
        for peer, counts in PEERS.items():
            try:
                detect, part = peer(code), y[: counts[size]]
            except ImportError as error:
                skipped(f"{peer.__name__} / ML, {shape}", f"{error.name} is not installed")
                continue
            # A peer in float32 may break a near tie the other way.
            assert (detect(part) != code.decode(part, "ml")).any(axis=1).mean() < 1e-4
            ours, theirs = best_seconds(
                partial(code.decode, y, "ml"), partial(detect, part), rounds=3
            )
            ratios.append(theirs / len(part) / (ours / len(y)))
            note = f"{theirs / len(part) * 1e9:,.0f} ns against {ours / len(y) * 1e9:.1f} ns"
            report(f"{peer.__name__} / ML, {shape}", ratios[-1], "x", note=note)
        report(f"the fastest exact peer / ML, {shape}", min(ratios), "x", at_least=target)
