"""Peeling proofs: their file format, and the check that needs nothing from the prover."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._algebra.peeling import Step, can_peel
from udfast._algebra.sparse import SparseRows, sparse_matrix
from udfast._code import Code, structure_of
from udfast._kernels.certificate_check import Checker
from udfast._types import Array
from udfast._verify.plain_steps import MAX_EXPONENT, plain_steps
from udfast._work.atomic import atomic_write
from udfast._work.progress import Progress
from udfast._work.workers import Poll

FORMAT, VERSION = "udfast certificate", 2
LINES_AT_ONCE = 2**15
LIMITS = {np.int64: (-(2**63), 2**63 - 1), np.uint64: (0, 2**64 - 1)}


def rows_of(matrix_or_code: Any) -> SparseRows:
    if isinstance(matrix_or_code, Code):
        return structure_of(matrix_or_code).sparse
    return sparse_matrix(matrix_or_code)


def _whole_numbers(name: str, values: Any, dtype: type[np.integer]) -> Array:
    low, high = LIMITS[dtype]
    if isinstance(values, list) and set(map(type, values)) == {int}:  # as read from a file
        for value in (min(values), max(values)):
            _checks.whole_number(name, value, low, high)
    elif not (isinstance(values, np.ndarray) and values.dtype == dtype):
        values = [_checks.whole_number(name, value, low, high) for value in values]
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def _checked_step(user: int, exponent: int, chips: ArrayLike, weights: ArrayLike) -> Step:
    rows = _whole_numbers("a step's chip", chips, np.int64)
    factors = _whole_numbers("a step's weight", weights, np.uint64)
    if rows.ndim != 1 or rows.shape != factors.shape:
        raise ValueError("a step must have one weight for each of its chips")
    user = _checks.whole_number("a step's user", user, 0, 2**63 - 1)
    exponent = _checks.whole_number("a step's exponent", exponent, 0, MAX_EXPONENT)
    return Step(user, exponent, rows, factors)


def _checked_butterflies(butterflies: ArrayLike) -> Array:
    with suppress(ValueError):  # ragged
        table = np.array(butterflies, order="C")
        if table.shape == (0,):
            return np.zeros((0, 3), np.int64)
        if table.dtype.kind == "i" and table.ndim == 2 and table.shape[1] == 3:
            return table.astype(np.int64, copy=False)
    raise ValueError("a butterfly must be three integers: a user and two chips")


def _step_lines(steps: Iterable[Step]) -> bytes:
    return ",\n".join(
        json.dumps([user, exponent, chips.tolist(), weights.tolist()], separators=(",", ":"))
        for user, exponent, chips, weights in steps
    ).encode()


class Certificate:
    """A proof that a matrix is UD, with one step for each user. ``verify`` makes one.

    Iterating gives the steps ``(user, exponent, chips, weights)``. With ``w[chips] = weights``, a
    step claims that ``w C`` is ``2^exponent`` at its user and 0 at the users of all later steps,
    modulo ``2^(exponent + 1)``. No witness can then involve that user.

    Parameters
    ----------
    steps : iterable of (int, int, array of int, array of int)
        The steps, with users and chips counted from 0.
    butterflies : array of int, shape (n, 3), optional
        Shorter steps ``(user, r, s)``, which come first. Each claims that the sum of rows r and s
        is odd at its user alone, and replaces them by their half sum and half difference; ``steps``
        refer to the rows that result. Iterating spells them all out on the original rows.

    Examples
    --------
    >>> from udfast import check_certificate, ternary, verify
    >>> proof = verify(ternary(3)).certificate
    >>> len(proof), sorted(user for user, exponent, chips, weights in proof) == list(range(17))
    (17, True)
    >>> check_certificate([[1, 2]], Certificate([(0, 0, [0], [1]), (1, 1, [0], [1])]))
    True
    """

    def __init__(
        self, steps: Iterable[tuple[int, int, ArrayLike, ArrayLike]], butterflies: ArrayLike = ()
    ) -> None:
        self._steps = [
            _checked_step(user, exponent, chips, weights)
            for user, exponent, chips, weights in steps
        ]
        self._butterflies = _checked_butterflies(butterflies)

    def __iter__(self) -> Iterator[tuple[int, int, Array, Array]]:
        return (step[:] for step in plain_steps(self._butterflies, self._steps))

    def __len__(self) -> int:
        return len(self._butterflies) + len(self._steps)

    def __repr__(self) -> str:
        return f"<Certificate of {len(self)} steps>"

    def __reduce__(self) -> tuple[Any, ...]:
        # As with the files, version 1 is the steps alone, and version 2 adds the butterflies.
        return Certificate, ([step[:] for step in self._steps], self._butterflies)

    def _version_1_lines(self) -> bytes | None:
        """Readers of version 1 are served at every size for which it was ever written."""
        chips = 1 + int(self._butterflies[:, 1:].max(initial=0))
        if not len(self._butterflies) or can_peel(chips, len(self)):
            with suppress(OverflowError):
                return _step_lines(plain_steps(self._butterflies, self._steps))
        return None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the certificate as JSON, one step a line.

        While chips x (chips + users) is at most 2^27, the file has version 1, whose steps name
        only the original rows. A larger one has version 2, and keeps its butterflies.

        Parameters
        ----------
        path : str or path
            The file. It is replaced in one step, and never left half written.

        Examples
        --------
        >>> import os, tempfile
        >>> from udfast import ternary, verify
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     verify(ternary(3)).certificate.save(os.path.join(folder, "proof.json"))
        ...     os.listdir(folder)
        ['proof.json']
        """
        with atomic_write(path) as file:
            lines = self._version_1_lines()
            file.write(f'{{"format": "{FORMAT}", "version": {2 if lines is None else 1}, '.encode())
            if lines is None:
                for start in range(0, len(self._butterflies), LINES_AT_ONCE):
                    part = self._butterflies[start : start + LINES_AT_ONCE]
                    file.write(b",\n" if start else b'"butterflies": [\n')
                    file.write(b",\n".join([b"[%d,%d,%d]"] * len(part)) % (*part.ravel().tolist(),))
                file.write(b"\n], ")
                lines = _step_lines(self._steps)
            file.write(b'"steps": [\n' + lines + b"\n]}\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Reads what ``save`` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Certificate
            Not yet checked: pass it to ``check_certificate``, with the matrix.

        Raises
        ------
        ValueError
            If the file is damaged, is no certificate, or comes from a later release.

        Examples
        --------
        >>> import os, tempfile
        >>> from udfast import ternary, verify
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     verify(ternary(3)).certificate.save(os.path.join(folder, "proof.json"))
        ...     Certificate.load(os.path.join(folder, "proof.json"))
        <Certificate of 17 steps>
        """
        with open(path, "rb") as file:
            contents = file.read()
        try:
            stored = json.loads(contents)
            if stored["format"] != FORMAT:
                raise ValueError(f"its format is {stored['format']!r}")
            if stored["version"] <= VERSION:
                return cls(stored["steps"], stored["butterflies"] if stored["version"] > 1 else ())
        except KeyError as error:
            raise ValueError(
                f"{path} is damaged, or is not a certificate: it has no {error}"
            ) from error
        except (ValueError, TypeError, RecursionError) as error:
            raise ValueError(f"{path} is damaged, or is not a certificate: {error}") from error
        raise ValueError(f"{path} has version {stored['version']}; upgrade udfast to read it")


def new_checker(rows: SparseRows) -> Checker:
    return Checker(rows.starts, rows.places, rows.entries, rows.width)


def steps_hold(checker: Checker, steps: Sequence[Step], poll: Poll) -> bool:
    if not steps:
        return True
    users, exponents, chips, weights = zip(*steps, strict=True)
    return checker.steps_hold(
        np.array(users, np.int64),
        np.array(exponents, np.int64),
        np.cumsum([0, *map(len, chips)], dtype=np.int64),
        np.concatenate(chips),
        np.concatenate(weights),
        poll,
    )


def check_certificate(
    matrix: ArrayLike | Code | Any, certificate: Certificate | str | os.PathLike[str]
) -> bool:
    """Checks that a certificate alone proves a matrix UD, with code apart from the prover's.

    Parameters
    ----------
    matrix : integer matrix of shape (chips, users), dense or SciPy sparse, or Code
    certificate : Certificate, or the path of a file that holds one

    Returns
    -------
    bool
        False means only that this proof fails. The matrix may still be UD.

    Raises
    ------
    ValueError
        If the file is damaged, or the matrix does not hold integers.

    Examples
    --------
    >>> from udfast import ternary, verify
    >>> proof = verify(ternary(3)).certificate
    >>> check_certificate(ternary(3), proof), check_certificate(abs(ternary(3).matrix), proof)
    (True, False)
    """
    rows = rows_of(matrix)
    if isinstance(certificate, str | os.PathLike):
        certificate = Certificate.load(certificate)
    if not isinstance(certificate, Certificate):
        raise TypeError(
            f"certificate must be a Certificate or a file's path, not {certificate!r:.60}; "
            "a verdict has one only where peeling alone proved the matrix UD"
        )
    if len(certificate) != rows.width:
        return False
    checker = new_checker(rows)
    with Progress("checking", unit="step") as bar:

        def poll() -> None:
            bar.update(rows.width - int(np.count_nonzero(checker.in_play)), rows.width)

        return (
            checker.butterflies_hold(certificate._butterflies, poll)
            and steps_hold(checker, certificate._steps, poll)
            and not checker.in_play.any()
        )
