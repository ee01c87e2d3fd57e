"""Records the calls behind the known answers, so that a program without Python can repeat them.

``python -m support.replay COMMAND...`` checks a build of tests/embedding/replay.c.
"""

import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import test_known_answers

import udfast
from udfast import capi

from support.channel import noisy

FAMILIES = ("ternary", "mashayekhi")


class Call(NamedTuple):
    code: udfast.Code
    method: str
    y: np.ndarray  # vectors x chips
    amplitude: float
    noise_var: np.ndarray | None  # like y
    prior: np.ndarray | None  # like the result
    result: np.ndarray


def known_calls():
    calls = []

    def recording(function, default_method):
        def record(code, y, *arguments, **options):
            result = function(code, y, *arguments, **options)
            given = options | dict(zip([second_argument[function]], arguments, strict=False))
            y, rows = np.atleast_2d(y, result)
            noise_var, prior = (
                np.broadcast_to(given[name], like.shape).astype(float) if name in given else None
                for name, like in [("noise_var", y), ("prior", rows)]
            )
            method, amplitude = given.get("method", default_method), given.get("amplitude", 1.0)
            calls.append(Call(code, method, y, amplitude, noise_var, prior, rows))
            return result

        return record

    second_argument = {udfast.Code.decode: "method", udfast.Code.llr: "noise_var"}
    decode, llr = recording(udfast.Code.decode, "fda"), recording(udfast.Code.llr, "exact")
    with mock.patch.multiple(udfast.Code, decode=decode, llr=llr):
        for (family, size), digest in test_known_answers.DIGESTS.items():
            if family in FAMILIES:
                assert test_known_answers.digest(family, size) == digest
    assert len(calls) > 100
    return calls


def matrix_calls():
    """Calls on matrices that only the general detector serves, with Python's results."""
    rng, calls = np.random.default_rng(0), []
    shuffled = rng.permutation(udfast.ternary(4).matrix, axis=1) * rng.choice([-1, 1], 35)
    banded = sum(np.eye(30, 32, k, int) * rng.integers(1, 4, 32) for k in (0, 1, 2))
    for code in map(udfast.Code, (shuffled, shuffled[:, :30], banded)):
        for dtype in (np.float32, np.float64):
            y = (2 * noisy(code, 9, 0.7, rng)).astype(dtype)
            variances, prior = rng.uniform(1, 4, y.shape), rng.normal(size=(9, code.users))
            x = code.decode(y, "ml", amplitude=2, noise_var=variances)
            calls.append(Call(code, "ml", y, 2.0, variances, None, x))
            for method in ("exact", "maxlog"):
                llrs = code.llr(y, variances, amplitude=2, prior=prior, method=method)
                calls.append(Call(code, method, y, 2.0, variances, prior, llrs))
    return calls


def packed(call):
    code, (family, _, size) = call.code, call.code.name.partition(":")
    if family in FAMILIES:
        which, matrix = (FAMILIES.index(family), int(size)), None
    else:
        which, matrix = (len(FAMILIES), 0), code.matrix.astype(np.int32)
    method = getattr(capi, call.method.upper())
    has = call.noise_var is not None, call.prior is not None
    head = *which, code.chips, code.users, method, call.y.itemsize == 8, len(call.y), *has, 0
    arrays = [array for array in (matrix, call.y, call.noise_var, call.prior) if array is not None]
    return struct.pack("<10id", *head, call.amplitude) + b"".join(a.tobytes() for a in arrays)


def check_replay(command, calls, **options):
    with tempfile.TemporaryDirectory() as folder:
        inputs, outputs = Path(folder, "calls"), Path(folder, "results")
        inputs.write_bytes(b"".join(map(packed, calls)))
        subprocess.run([*command, inputs, outputs], check=True, **options)
        with outputs.open("rb") as results:
            for call in calls:
                same = results.read(call.result.nbytes) == call.result.tobytes()
                assert same, f"{call.code.name} differs under {call.method} on {call.y.dtype}"


if __name__ == "__main__":
    check_replay(sys.argv[1:], calls := [*known_calls(), *matrix_calls()])
    print(f"{len(calls)} calls gave the known answers")
