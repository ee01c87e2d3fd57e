"""Reading text, against NumPy's bare parser, and the time in which absurd input is refused."""

import tempfile
from pathlib import Path

import numpy as np

import udfast
from udfast._files.read import Vectors, read_vectors
from udfast._files.table import ReadOptions

from harness import best_seconds, received, report

SAMPLES = 2**20


def read(path: Path, chips: int) -> None:
    for _ in read_vectors(str(path), Vectors(chips, "chips", lambda _: None), ReadOptions()):
        pass


def refuse(path: Path) -> None:
    try:
        read(path, 4)
    except ValueError:
        return
    raise AssertionError("a line of the wrong length was accepted")


def time_reading(path: Path, code: udfast.Code) -> None:
    np.savetxt(path, received(code, SAMPLES // code.chips, 0.3), "%.6f", ",")
    ours, bare = best_seconds(
        lambda: read(path, code.chips), lambda: np.loadtxt(path, delimiter=","), rounds=3
    )
    note = f"{ours / bare:.2f} times the time of numpy.loadtxt"
    report(
        f"read CSV, {code.chips} chips a row", path.stat().st_size / ours / 1e6, "MB/s", note=note
    )


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "y.csv")
        for level in (2, 6):
            time_reading(path, udfast.ternary(level))
        path.write_bytes(b"1," * 25_000_000)
        (seconds,) = best_seconds(lambda: refuse(path), rounds=3)
        report("refuse a 50 MB line of the wrong length", seconds, "s", at_most=2)
