"""Per-user amplitudes, brought to the detectors of integer matrices.

Silent users leave the matrix. Unequal amplitudes become integers of about 50 bits, in a unit that
is a power of two, so each chip's values are rounded little more than y itself is.
"""

from typing import NamedTuple

import numpy as np

from udfast._algebra.sparse import SparseRows
from udfast._detectors.base import Chunk, Detector
from udfast._detectors.inputs import quotient, unit_chips
from udfast._detectors.signatures import MAX_REACH, Signatures, row_sums
from udfast._types import Array, Floats

UNIT_STEP = 8  # chips within this many bits of the strongest share its unit
SMALL_ENTRY = 8
CERTAIN = 1e300  # the LLR of a silent user with an infinite prior


class ActiveUsers(NamedTuple):
    """Chip l of the users who send is ``gain * units[l]`` times that of ``rows``."""

    users: Array
    rows: SparseRows
    gain: float
    units: Floats | None  # None where those users' amplitudes are equal


def active_users(code: Signatures, amplitudes: Floats) -> ActiveUsers:
    (users,), rows = np.nonzero(amplitudes), code.sparse
    chips, places, entries = rows.row_numbers(), rows.places, rows.entries
    gain, units = float(amplitudes.max()) or 1.0, None
    if (amplitudes[users] != gain).any():
        reach = row_sums(rows, abs(entries * amplitudes[places]))
        # Rounding at most doubles an amplitude, so half of the reach is kept spare.
        bits = np.frexp(np.where(reach, reach, reach.max()) * 2 / MAX_REACH)[1]
        gain, units = 1.0, np.ldexp(1.0, bits + (bits.max() - bits) % UNIT_STEP)
        scales = amplitudes[places] / units[chips]
        # Small entries keep their ratios, so that users of one amplitude still share their sums.
        scales = np.where(abs(entries) <= SMALL_ENTRY, np.rint(scales), scales)
        entries = np.rint(entries * scales).astype(np.int64)
    kept = (entries != 0) & (amplitudes[places] != 0)
    places = np.searchsorted(users, places[kept])
    shape = (code.chips, max(len(users), 1))  # a zero column stands in if all are silent
    return ActiveUsers(
        users, SparseRows.from_sorted(chips[kept], places, entries[kept], shape), gain, units
    )


def _silence(chunk: Chunk, users: Array) -> None:
    """The chips say nothing of a silent user."""
    if chunk.out.dtype == np.int8:
        chunk.out[:, users] = 1
    else:
        prior = 0 if chunk.prior is None else chunk.prior[:, users]
        chunk.out[:, users] = np.clip(prior, -CERTAIN, CERTAIN)


class ActiveDetector(Detector):
    """``inner`` is a detector for ``active.rows``."""

    def __init__(self, inner: Detector, active: ActiveUsers, users: int) -> None:
        self._inner, self._active = inner, active
        self._silent = np.setdiff1d(np.arange(users), active.users)
        self.algorithm, self.needs_noise_var = inner.algorithm, inner.needs_noise_var
        self.nanoseconds, self.copies_chunks = inner.nanoseconds + 5 * users, True

    def run(self, chunk: Chunk) -> bool:
        users, rows, gain, units = self._active
        part = chunk._replace(amplitude=gain)
        if units is not None:
            if (y := unit_chips(chunk, units)) is None:
                return False
            part = part._replace(y=y, noise_var=_variances(chunk, units))
        if len(self._silent):
            prior = None if chunk.prior is None or not len(users) else chunk.prior[:, users]
            part = part._replace(
                out=np.empty((len(chunk.y), rows.width), chunk.out.dtype), prior=prior
            )
        finite = self._inner.run(part)
        if len(self._silent):
            chunk.out[:, users] = part.out[:, : len(users)]
            _silence(chunk, self._silent)
        return finite


def _variances(chunk: Chunk, units: Floats) -> Floats | None:
    if chunk.noise_var is not None:
        return quotient(chunk.noise_var, units**2, np.inf).clip(min=5e-324)
    if (units == units[0]).all():
        return None
    return np.broadcast_to(units**-2, chunk.y.shape)


class PaddedDetector(Detector):
    """Adds the silent users to y as known +1s, for a detector of the whole code."""

    def __init__(self, inner: Detector, code: Signatures, amplitudes: Floats) -> None:
        self._inner, self._gain = inner, float(amplitudes.max()) or 1.0
        (self._silent,) = np.nonzero(amplitudes == 0)
        self._padding = code.spread(self._gain * (amplitudes == 0))
        self.algorithm, self.needs_noise_var = inner.algorithm, inner.needs_noise_var
        self.nanoseconds, self.copies_chunks = inner.nanoseconds + 2 * code.users, True

    def run(self, chunk: Chunk) -> bool:
        padded = chunk._replace(y=chunk.y + self._padding, amplitude=self._gain)
        if chunk.out.dtype != np.int8:
            prior = np.zeros(chunk.out.shape) if chunk.prior is None else chunk.prior.copy("C")
            prior[:, self._silent] = np.inf
            padded = padded._replace(prior=prior)
        finite = self._inner.run(padded)
        _silence(chunk, self._silent)
        return finite
