"""Times a decoder on its own, without the noise and the counting around it."""

import math
import time

import numpy as np

from udfast._code import Code, detector_of

MAX_SAMPLES = 2**20
ENOUGH_SECONDS = 0.02


def seconds_per_vector(code: Code, method: str, ebn0_db: float) -> float:
    """On one thread and float32 input, in a batch that grows until it can be timed."""
    rng, variance = np.random.default_rng(0), code.noise_var(ebn0_db)
    noise_var = variance if detector_of(code, method).needs_noise_var else None
    most, words = max(1, MAX_SAMPLES // code.chips), 1
    while True:
        x = 1 - 2 * rng.integers(0, 2, (words, code.users), dtype=np.int8)
        y = math.sqrt(variance) * rng.standard_normal((words, code.chips), dtype=np.float32)
        y += code.encode(x)
        times: list[float] = []
        while len(times) < 5 and sum(times) < ENOUGH_SECONDS:
            start = time.perf_counter()
            code.decode(y, method, noise_var=noise_var, out=x)
            times.append(time.perf_counter() - start)
        if words == most or min(times) > ENOUGH_SECONDS:
            return min(times) / words
        words = min(8 * words, most)
