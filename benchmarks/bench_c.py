"""One vector a call through the C interface. It needs a C compiler named ``cc``."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import udfast
from udfast import capi

from harness import best_seconds, received, report, skipped

COUNT, ROUNDS = 4096, 250


def run() -> None:
    if shutil.which("cc") is None:
        skipped("single calls from C", "no cc")
        return
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("single_call.c"), Path(folder, "single_call.so")
        flags = ["-O2", "-shared", "-fPIC", "-I", udfast.get_include()]
        subprocess.run(["cc", *flags, source, "-o", library], check=True)
        decode_each = ctypes.CDLL(str(library)).decode_each

    code = udfast.ternary(4)
    y, x = received(code, COUNT, 0.3), np.empty((COUNT, code.users), np.int8)
    for name, method, limit in [("fda", capi.FDA, 100), ("ml", capi.ML, None)]:
        inputs = ctypes.c_void_p(capi.address), 4, method, y.ctypes, ctypes.c_int64(COUNT)
        (seconds,) = best_seconds(partial(decode_each, *inputs, ROUNDS, x.ctypes))
        assert np.array_equal(x, code.decode(y, name))
        nanoseconds = seconds / (COUNT * ROUNDS) * 1e9
        report(f"one 16x35 vector from C, {name.upper()}", nanoseconds, "ns", at_most=limit)
