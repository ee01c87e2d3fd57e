"""The simulator, beside the time that NumPy needs for the noise alone."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np

import udfast
from udfast._simulation.link import BLOCK_SAMPLES

from harness import best_seconds, received, report, skipped

SAMPLES = 2**26


def draw_noise() -> None:
    """NumPy at its best: the simulator's own bit generator, into a buffer that stays in cache."""
    rng, noise = np.random.Generator(np.random.SFC64(0)), np.empty(BLOCK_SAMPLES, np.float32)
    for _ in range(SAMPLES // BLOCK_SAMPLES):
        rng.standard_normal(out=noise, dtype=np.float32)


def draw_noise_twice_at_once() -> None:
    """Shares nothing, so it shows how much two threads can gain on this machine just now."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(draw_noise)
        draw_noise()


def simulate(code: udfast.Code, method: str = "fda", threads: int = 1) -> None:
    ebn0_db = 10 * np.log10(code.noise_var(0) / 0.3**2)
    words = SAMPLES // code.chips
    udfast.simulate(
        code, ebn0_db, method=method, min_errors=None, max_words=words, threads=threads, seed=0
    )


def whole_simulations() -> None:
    code, large = udfast.ternary(4), udfast.ternary(8)
    noise, twice, one, two, ml, at_256 = best_seconds(
        draw_noise,
        draw_noise_twice_at_once,
        lambda: simulate(code),
        lambda: simulate(code, threads=2),
        lambda: simulate(code, "ml"),
        lambda: simulate(large),
    )
    rate = f"{SAMPLES / code.chips * code.users / one / 1e6:.0f} Mbit/s"
    report("FDA simulation at 16x35 / its noise alone", one / noise, "x", at_most=1.3, note=rate)
    report("ML simulation at 16x35 / its noise alone", ml / noise, "x")
    report("FDA simulation at 256x575 / its noise alone", at_256 / noise, "x")
    if (os.cpu_count() or 1) > 1:
        control = f"NumPy's noise gains {2 * noise / twice:.2f}"
        report("Speed-up on two threads", one / two, "x", at_least=1.8, note=control)
    else:
        skipped("Speed-up on two threads", "there is one CPU")


def rayleigh(sigma: float) -> None:
    """The decoder gets faster as the noise falls, while the channel's cost stays the same."""
    code, words, rng = udfast.ternary(4), 2**19, np.random.default_rng(0)
    ebn0_db = 10 * np.log10(code.noise_var(0) / sigma**2)
    variances = sigma**2 / rng.standard_exponential((words, code.chips))
    y = received(code, words, 0)
    y += np.sqrt(variances) * rng.standard_normal(y.shape)
    out = np.empty((words, code.users), np.int8)
    options = {"min_errors": None, "max_words": words, "seed": 0}
    whole, decoding = best_seconds(
        lambda: udfast.simulate(code, ebn0_db, method="ml", channel="rayleigh", **options),
        lambda: code.decode(y, "ml", noise_var=variances, out=out),
    )
    report(
        f"Rayleigh ML simulation at 16x35, {ebn0_db:.1f} dB / its decoding",
        whole / decoding,
        "x",
        at_most=1.5,
        note=f"{whole / words * 1e9:.0f} ns and {decoding / words * 1e9:.0f} ns a vector",
    )


def rare_point() -> None:
    code = udfast.ternary(4)
    start = time.perf_counter()
    curve = udfast.simulate(code, 20.8, sampling="conditional", min_errors=1000, seed=0)
    seconds = time.perf_counter() - start
    margin = 100 * max(curve.ber_high / curve.ber - 1, 1 - curve.ber_low / curve.ber)[0]
    report(f"A point at BER {curve.ber[0]:.1e}", seconds, "s", at_most=1)
    report("  its 95% margin", margin, "%", at_most=10)


def paper() -> None:
    if find_spec("matplotlib") is None:
        skipped("udfast paper", "Matplotlib is not installed")
        return
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, "-m", "udfast", "paper", "."]
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        report("udfast paper", time.perf_counter() - start, "s", at_most=120)


def run() -> None:
    whole_simulations()
    rayleigh(0.3)
    rayleigh(0.1)
    rare_point()
    paper()
