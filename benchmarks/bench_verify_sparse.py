"""The paper's largest codes, shuffled and given as SciPy matrices: the proof, and its check."""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import udfast

from harness import peak_memory, report, skipped


def shuffled(code: udfast.Code) -> Any:
    rng = np.random.default_rng(0)
    matrix = code.to_sparse()[rng.permutation(code.chips)]
    matrix.indices = rng.permutation(code.users).astype(matrix.indices.dtype)[matrix.indices]
    matrix.has_sorted_indices = False
    matrix.data *= rng.choice([-1, 1], code.users).astype(matrix.dtype)[matrix.indices]
    return matrix


def timed(call: Callable[[], Any], rounds: int) -> tuple[float, Any]:
    best = float("inf")
    for _ in range(rounds):
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def prove_and_check(i: int, matrix: Any, seconds: float, rounds: int) -> None:
    proving, verdict = timed(partial(udfast.verify, matrix, progress=False), rounds)
    report(f"i = {i}, {matrix.shape[0]}x{matrix.shape[1]}", proving, "s", at_most=seconds)
    checking, holds = timed(partial(udfast.check_certificate, matrix, verdict.certificate), rounds)
    report("  check / proof", checking / proving, "x", at_most=1, note=f"{checking:.3g} s")
    with TemporaryDirectory() as folder:
        path = Path(folder, "proof.json")
        verdict.certificate.save(path)
        checking, file_holds = timed(partial(udfast.check_certificate, matrix, path), rounds)
        note = f"{checking:.3g} s, {path.stat().st_size / 1e6:.3g} MB"
    report("  check from the file / proof", checking / proving, "x", at_most=1, note=note)
    assert holds
    assert file_holds


def run() -> None:
    if find_spec("scipy") is None:
        skipped("sparse matrices", "scipy is not installed")
        return
    prove_and_check(12, shuffled(udfast.ternary(12)), 0.5, rounds=3)
    prove_and_check(16, shuffled(udfast.ternary(16)), 5, rounds=3)
    largest = partial(prove_and_check, 20, shuffled(udfast.ternary(20)), 120, rounds=1)
    peak_memory("  whole process", largest, 4000)
