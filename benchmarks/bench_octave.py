"""The MEX gateway in Octave, beside Python. It needs ``octave-cli`` and ``mkoctfile``."""

import shutil
import subprocess
import tempfile
import timeit
from pathlib import Path

import numpy as np

import udfast

from harness import received, report, skipped

COUNT, ROUNDS = 100_000, 3
OCTAVE = ["octave-cli", "--no-history", "--norc", "--quiet"]
TIMING = """
addpath udfast-matlab
C = udfast_matrix('ternary:4');
y = fread(fopen('y.f64'), [16 Inf], 'double');
one = y(:, 1);
best = Inf(1, 5);
for k = 1:10, x = []; tic; x = udfast_decode(C, y); best(1) = min(best(1), toc); end
for k = 1:10, x = []; tic; x = udfast_decode(C, y, 'ml'); best(2) = min(best(2), toc); end
for k = 1:3, x = []; tic; x = udfast_llr(C, y, 0.09); best(3) = min(best(3), toc); end
for round = 1:10
    tic; for k = 1:500, x = udfast_decode(C, one); end, best(4) = min(best(4), toc / 500);
    tic; x = udfast_decode(C, y); best(5) = min(best(5), toc); x = [];
end
printf('%g ', best);
"""


def run() -> None:
    if shutil.which("mkoctfile") is None:
        skipped("calls from Octave", "no mkoctfile")
        return
    code = udfast.ternary(4)
    y = received(code, COUNT, 0.3, np.float64)
    calls = {
        "FDA": (lambda: code.decode(y).astype(np.float64), 10),
        "ML": (lambda: code.decode(y, "ml").astype(np.float64), 10),
        "LLRs": (lambda: code.llr(y, 0.09), 3),
    }
    sources = Path(udfast.get_library_dir()).with_name("matlab")
    in_octave, in_python = [], []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.check_output([*OCTAVE, "--path", sources, "--eval", "udfast_build"], cwd=folder)
        y.tofile(Path(folder, "y.f64"))
        for _ in range(ROUNDS):  # they take turns, so that drift affects them alike
            printed = subprocess.check_output([*OCTAVE, "--eval", TIMING], cwd=folder)
            in_octave.append([float(seconds) for seconds in printed.split()])
            in_python.append([min(timeit.repeat(f, number=1, repeat=n)) for f, n in calls.values()])
    *batches, single, new_size = np.min(in_octave, axis=0)
    python_times = np.min(in_python, axis=0)
    for name, ours, python in zip(calls, batches, python_times, strict=True):
        what = f"100,000 16x35 vectors in Octave over Python, {name}"
        report(what, ours / python, "x", at_most=2, note=f"{ours * 1e3:.1f} ms, double output")
    report("the same for the FDA, after a batch of another size", new_size / python_times[0], "x")
    report("one 16x35 vector from Octave, FDA", single * 1e6, "us", at_most=50)
