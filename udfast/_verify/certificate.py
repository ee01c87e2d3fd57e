"""Peeling proofs: their file format, and the check that needs nothing from the prover."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._code import Code
from udfast._kernels.certificate_check import steps_hold
from udfast._types import Array, Matrix
from udfast._work.atomic import atomic_write
from udfast._work.progress import Progress

FORMAT, VERSION = "udfast certificate", 1
CHUNK_TERMS = 20_000_000  # multiplications between two chances for Ctrl-C


def matrix_of(matrix_or_code: ArrayLike | Code) -> Matrix:
    if isinstance(matrix_or_code, Code):
        return matrix_or_code.matrix
    return _checks.integer_matrix(matrix_or_code)


def _whole_numbers(name: str, values: Any, dtype: type[np.integer]) -> Array:
    if not (isinstance(values, np.ndarray) and values.dtype == dtype):
        limits = np.iinfo(dtype)
        values = [_checks.whole_number(name, value, limits.min, limits.max) for value in values]
    return np.array(values, dtype=dtype)


class Certificate:
    """A proof that a matrix is UD: steps ``(user, exponent, chips, weights)``, one for each user.

    With ``w[chips] = weights``, a step claims that ``w C`` is ``2^exponent`` at its user and 0 at
    the users of all later steps, modulo ``2^(exponent + 1)``. Iterating gives the steps.
    """

    def __init__(self, steps: Iterable[tuple[int, int, ArrayLike, ArrayLike]]) -> None:
        self._steps = []
        for user, exponent, chips, weights in steps:
            rows = _whole_numbers("a step's chip", chips, np.int64)
            factors = _whole_numbers("a step's weight", weights, np.uint64)
            if rows.ndim != 1 or rows.shape != factors.shape:
                raise ValueError("a step must have one weight for each of its chips")
            rows.flags.writeable = factors.flags.writeable = False
            user = _checks.whole_number("a step's user", user, 0, 2**63 - 1)
            exponent = _checks.whole_number("a step's exponent", exponent, 0, 63)
            self._steps.append((user, exponent, rows, factors))

    def __iter__(self) -> Iterator[tuple[int, int, Array, Array]]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def __repr__(self) -> str:
        return f"<Certificate of {len(self)} steps>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Certificate, (self._steps,)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the certificate as JSON, one step a line."""
        lines = [
            json.dumps([user, exponent, chips.tolist(), weights.tolist()], separators=(",", ":"))
            for user, exponent, chips, weights in self
        ]
        with atomic_write(path) as file:
            file.write(f'{{"format": "{FORMAT}", "version": {VERSION}, "steps": [\n'.encode())
            file.write(",\n".join(lines).encode() + b"\n]}\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Reads what ``save`` wrote, in this release or an earlier one."""
        with open(path, "rb") as file:
            contents = file.read()
        try:
            stored = json.loads(contents)
            if stored["format"] != FORMAT:
                raise ValueError(f"its format is {stored['format']!r}")
            if stored["version"] <= VERSION:
                return cls(stored["steps"])
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"{path} is damaged, or is not a certificate: {error}") from error
        raise ValueError(f"{path} has version {stored['version']}; upgrade udfast to read it")


def proves_steps(matrix: Matrix, certificate: Certificate, poll: Callable[[int], None]) -> bool:
    """Whether every step holds, for a certificate that need not reach all users."""
    if not len(certificate):
        return True
    step_users, exponents, step_chips, step_weights = zip(*certificate, strict=True)
    users, chips = np.array(step_users, np.int64), np.concatenate(step_chips)
    if users.max() >= matrix.shape[1] or not ((chips >= 0) & (chips < len(matrix))).all():
        return False
    rows, columns = np.nonzero(matrix)
    row_starts = np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.int64)
    entries = matrix[rows, columns].view(np.uint64)
    starts = np.cumsum([0, *map(len, step_chips)], dtype=np.int64)
    sparse = row_starts, np.ascontiguousarray(columns, np.int64), entries
    steps = users, np.array(exponents, np.int64), starts, chips, np.concatenate(step_weights)
    state = np.ones(matrix.shape[1], np.uint8), np.empty(matrix.shape[1], np.uint64)
    chunk = max(1, CHUNK_TERMS // (len(entries) + matrix.shape[1]))
    for first in range(0, len(users), chunk):
        if not steps_hold(*sparse, *steps, first, min(first + chunk, len(users)), *state):
            return False
        poll(first)
    return True


def check_certificate(
    matrix: ArrayLike | Code, certificate: Certificate | str | os.PathLike[str]
) -> bool:
    """True when the certificate alone, or the file that holds it, proves the matrix UD.

    >>> from udfast import ternary, verify
    >>> proof = verify(ternary(3)).certificate
    >>> check_certificate(ternary(3), proof), check_certificate(abs(ternary(3).matrix), proof)
    (True, False)
    """
    entries = matrix_of(matrix)
    if isinstance(certificate, str | os.PathLike):
        certificate = Certificate.load(certificate)
    if not isinstance(certificate, Certificate):
        raise TypeError(
            f"certificate must be a Certificate or a file's path, not {certificate!r:.60}; "
            "a verdict has one only where peeling alone proved the matrix UD"
        )
    if sorted(user for user, *_ in certificate) != list(range(entries.shape[1])):
        return False
    with Progress("checking", unit="step") as bar:
        return proves_steps(entries, certificate, lambda done: bar.update(done, len(certificate)))
