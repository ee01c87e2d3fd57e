"""The FDA beside a plain copy of its input, and beside NumPy."""

import os
import subprocess
import sys
import timeit
from functools import partial
from typing import Any

import numpy as np

import udfast

import numpy_fda
from harness import best_seconds, peak_memory, received, report, skipped

INPUT_BYTES = 64 * 2**20
SIGMA = 0.3
COPY_TARGETS = {3: 2, 4: 2, 6: 3, 8: 3}


def batch(code: udfast.Code, dtype: Any = np.float32) -> tuple[np.ndarray, np.ndarray]:
    y = received(code, INPUT_BYTES // (code.chips * np.dtype(dtype).itemsize), SIGMA, dtype)
    return y, np.ones((len(y), code.users), np.int8)


def against_copy(label: str, dtype: Any = np.float32, target: bool = False, **options: Any) -> None:
    for i, limit in COPY_TARGETS.items():
        code = udfast.ternary(i)
        y, out = batch(code, dtype)
        decode, copy = best_seconds(
            partial(code.decode, y, out=out, **options), partial(np.copyto, y.copy(), y), rounds=15
        )
        report(
            f"FDA {code.chips}x{code.users}, {label} / np.copyto",
            decode / copy,
            "x",
            at_most=limit if target else None,
            note=f"{decode / len(y) * 1e9:.1f} ns a vector, {out.size / decode / 1e9:.2f} Gbit/s",
        )


def against_numpy() -> None:
    for i in COPY_TARGETS:
        code = udfast.ternary(i)
        y, out = batch(code)
        other = np.ones_like(out)
        ours, theirs = best_seconds(
            partial(code.decode, y, out=out), partial(numpy_fda.decode, y, other), rounds=3
        )
        assert np.array_equal(out, other)
        report(f"NumPy FDA / FDA, {code.chips}x{code.users}", theirs / ours, "x")


def small_calls() -> None:
    code = udfast.ternary(4)
    frame = received(code, 100, SIGMA)
    for what, y, limit in (("one 16x35 vector", frame[0], 2), ("100 such vectors", frame, None)):
        timer = timeit.Timer("code.decode(y)", globals={"code": code, "y": y})
        (seconds,) = best_seconds(partial(timer.timeit, 10_000))
        report(f"{what} from Python", seconds / 10_000 * 1e6, "us", at_most=limit)


def scaling() -> None:
    code = udfast.ternary(4)
    y, out = batch(code)
    long_y, long_out = np.tile(y, (10, 1)), np.tile(out, (10, 1))
    decode_long = partial(code.decode, long_y, out=long_out)
    peak_memory("memory beyond the output, 640 MB of input", decode_long, at_most=1, rise=True)
    short, long = best_seconds(partial(code.decode, y, out=out), decode_long)
    report("time for 640 MB / time for 64 MB", long / short, "x")


def largest() -> None:
    """The time a bit stays nearly level, though a single vector no longer fits the cache."""
    for i in (12, 16, 20):
        code = udfast.ternary(i)
        y, out = batch(code)
        code.decode(y, out=out)
        seconds = best_seconds(
            partial(code.encode, out), partial(code.decode, y, out=out), rounds=3
        )
        for what, taken in zip(("encode", "FDA"), seconds, strict=True):
            report(
                f"{what}, {code.chips}x{code.users}",
                taken / out.size * 1e9,
                "ns/bit",
                note=f"{taken / len(y) * 1e3:.3g} ms a vector",
            )


def run() -> None:
    against_copy("float32", target=True)
    against_copy("float64", np.float64)
    against_copy("two threads", threads=2)
    against_copy("amplitude 1.01", amplitude=1.01)
    if udfast.backend() == "baseline":
        skipped("FDA, baseline backend", "it is the backend above")
    else:
        environment = {**os.environ, "UDFAST_BACKEND": "baseline"}
        subprocess.run([sys.executable, __file__], env=environment, check=True)
    against_numpy()
    small_calls()
    scaling()
    largest()


if __name__ == "__main__":
    against_copy(f"{udfast.backend()} backend")
