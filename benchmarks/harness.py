"""Timing and reporting shared by the benchmarks."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import udfast

MIN_SECONDS = 3  # a shared machine can be slow for seconds on end


def best_seconds(*calls: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The least time of each call. They take turns, so that drift affects them alike."""
    best, deadline = [float("inf")] * len(calls), time.perf_counter() + MIN_SECONDS
    while rounds > 0 or time.perf_counter() < deadline:
        rounds -= 1
        for position, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[position] = min(best[position], time.perf_counter() - start)
    return best


def received(code: udfast.Code, count: int, sigma: float, dtype: Any = np.float32) -> np.ndarray:
    """Noisy chips of ``count`` random words."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal((count, code.chips), dtype=dtype)
    y *= sigma
    step = max(1, 2**22 // code.users)
    for start in range(0, count, step):
        rows = y[start : start + step]
        bits = rng.integers(0, 2, (len(rows), code.users), dtype=np.int8)
        rows += code.encode(udfast.to_symbols(bits))
    return y


def report(
    what: str,
    value: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    note: str = "",
) -> None:
    """Prints one figure, beside its target if it has one."""
    target = ""
    if at_most is not None:
        target = f"<= {at_most:g} {'met' if value <= at_most else 'MISSED'}"
    elif at_least is not None:
        target = f">= {at_least:g} {'met' if value >= at_least else 'MISSED'}"
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{what:<58} {figure:>9} {unit:<7} {target:<15} {note}".rstrip(), flush=True)


def skipped(what: str, why: str) -> None:
    print(f"{what:<58} not run: {why}", flush=True)


def peak_memory(
    what: str, call: Callable[[], Any], at_most: float | None = None, *, rise: bool = False
) -> None:
    """Reports the peak of resident memory in a call, or how far the call raises it."""

    def megabytes(field: str) -> float:
        status = Path("/proc/self/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) / 1024

    try:
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    except OSError:
        skipped(what, "it needs Linux")
        return
    before = megabytes("VmRSS") if rise else 0
    call()
    report(what, megabytes("VmHWM") - before, "MB", at_most=at_most)
