"""A stand-alone program on libudfast, beside Python. It needs a C compiler named ``cc``."""

import shlex
import shutil
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import udfast
from udfast import capi

from harness import received, report, skipped

BATCH, SINGLES, ROUNDS = 20_000, 4096, 5


def seconds_in_c(program: Path, y: np.ndarray, method: int, step: int, result: np.ndarray) -> float:
    data = program.with_name("data")
    y.tofile(data)
    printed = subprocess.check_output([program, data, *map(str, (len(y), method, step))])
    assert data.read_bytes() == result.tobytes()
    return float(printed)


def measure(program: Path) -> None:
    code = udfast.ternary(4)
    y, x = received(code, BATCH, 0.3), np.empty((BATCH, code.users), np.int8)
    for name, method, call in [
        ("FDA", capi.FDA, partial(code.decode, y, out=x)),
        ("ML", capi.ML, partial(code.decode, y, "ml", out=x)),
        ("LLRs", capi.EXACT, partial(code.llr, y, 0.09)),
    ]:
        batches, singles, in_python = [], [], []
        for _ in range(ROUNDS):  # they take turns, so that drift affects them alike
            result = call()
            batches.append(seconds_in_c(program, y, method, BATCH, result))
            singles.append(seconds_in_c(program, y[:SINGLES], method, 1, result[:SINGLES]))
            in_python += timeit.repeat(call, number=1, repeat=max(3, int(0.1 / batches[-1])))
        ratio, nanoseconds = min(batches) / min(in_python), min(singles) / SINGLES * 1e9
        report(f"a 16x35 batch from C over Python's time, {name}", ratio, "x", at_most=1.1)
        limit = 70 if method == capi.FDA else None
        report(f"one 16x35 vector from C, {name}", nanoseconds, "ns", at_most=limit)


def run() -> None:
    if shutil.which("cc") is None:
        skipped("the stand-alone C program", "no cc")
        return
    config = [sys.executable, "-P", "-m", "udfast", "config", "--cflags", "--libs"]
    flags = shlex.split(subprocess.check_output(config, text=True))
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("single_call.c"), Path(folder, "single_call")
        subprocess.run(["cc", "-O2", source, *flags, "-o", program], check=True)
        measure(program)
