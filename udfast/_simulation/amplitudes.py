"""The users' amplitudes in a simulation."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._types import Array, Floats


class Amplitudes(NamedTuple):
    """Eb/N0 is a ratio, so a link runs at ``relative`` amplitudes, of which the largest is 1."""

    given: float | Floats  # one number where all are equal
    largest: float
    relative: float | Floats
    silent: Array  # the users whose amplitude is 0

    @classmethod
    def checked(cls, amplitude: ArrayLike, users: int) -> Self:
        given = _checks.amplitudes(amplitude, users)
        largest = float(np.max(given))
        if largest == 0:
            raise ValueError("every amplitude is 0, so no user sends anything")
        relative = given / largest
        if np.any((relative > 0) & (relative < _checks.MIN_AMPLITUDE)):
            raise ValueError(
                f"an amplitude is below {_checks.MIN_AMPLITUDE:g} times the largest; "
                "use 0 for a silent user"
            )
        return cls(given, largest, relative, np.flatnonzero(np.equal(given, 0)))

    @property
    def are_equal(self) -> bool:
        return isinstance(self.given, float)

    @property
    def are_level(self) -> bool:
        """Whether all who are not silent have the same."""
        return bool(np.isin(self.relative, (0, 1)).all())
