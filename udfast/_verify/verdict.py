"""The answer of the verifier."""

from dataclasses import dataclass

import numpy as np

from udfast._types import Array, Matrix, Symbols
from udfast._verify.certificate import Certificate


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a matrix is uniquely decodable. ``bool()`` of an undecided verdict raises.

    Attributes
    ----------
    unique : True, False, or None when the time ran out.
    method : the stage that decided, or that was running: ``"columns"`` (a zero, repeated or
        negated one), ``"peeling"``, ``"lattice"`` or ``"exhaustive"``.
    witness : if not UD, a nonzero d of -1, 0 and +1 with ``C d = 0``, checked in exact integers.
    certificate : if peeling alone proved the matrix UD, the proof, for ``check_certificate``.
    """

    unique: bool | None
    method: str
    witness: Symbols | None = None
    certificate: Certificate | None = None

    @property
    def collision(self) -> tuple[Symbols, Symbols] | None:
        """If not UD, two words that give the same chips."""
        if self.witness is None:
            return None
        agree = (self.witness == 0).astype(np.int8)
        return agree + self.witness, agree - self.witness

    def __bool__(self) -> bool:
        if self.unique is None:
            raise ValueError("the verdict is undecided, as time ran out; test verdict.unique")
        return self.unique


def is_witness(matrix: Matrix, d: Array) -> bool:
    """In Python's integers, which cannot overflow."""
    (used,) = np.nonzero(d)
    if len(used) == 0 or (abs(d) > 1).any():
        return False
    signs = d[used].astype(object)
    return not any(row[used].astype(object) @ signs for row in matrix)
