"""The one class behind every code."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._detectors.base import LLR_METHODS, Detector
from udfast._detectors.batch import run_batch
from udfast._families.recognise import recognise
from udfast._families.structure import Recipe, Structure
from udfast._symbols import check_symbols
from udfast._types import Array, Floats, Matrix, Symbols
from udfast._work.workers import Poll

PICKLE_VERSION = 1


class Code:
    """A spreading code: an integer matrix with a row for each chip and a column for each user.

    A code is immutable, picklable and safe to share between threads. A matrix equal to a built-in
    code's gets that code's decoders.

    >>> code = Code([[1, 1, 1], [1, 0, -1]])
    >>> code.decode(code.encode([1, -1, -1]) + 0.4).tolist()
    [1, -1, -1]
    """

    __slots__ = ("__weakref__", "_detectors", "_shortcuts", "_soft_detectors", "_structure")

    def __init__(self, matrix: "ArrayLike | Code") -> None:
        if isinstance(matrix, Code):
            self._adopt(matrix._structure)
        else:
            self._adopt(recognise(_checks.integer_matrix(matrix)))

    def _adopt(self, structure: Structure) -> None:
        self._structure = structure
        self._detectors: dict[str | None, Detector] = {}
        self._soft_detectors: dict[str, Detector] = {}
        self._shortcuts: dict[str | None, Callable[[Any, Any], Symbols | None]] = {}

    @property
    def matrix(self) -> Matrix:
        """The chips x users matrix, as read-only int64."""
        return self._structure.matrix.view()

    @property
    def chips(self) -> int:
        """L, the length of a signature."""
        return self._structure.chips

    @property
    def users(self) -> int:
        """K, the number of signatures."""
        return self._structure.users

    @property
    def name(self) -> str:
        """A short label; for a built-in code, the one that the command line takes."""
        return self._structure.name

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that ``decode`` accepts for this code, the default first."""
        return self._structure.methods

    def encode(self, x: ArrayLike, *, amplitude: float = 1.0) -> Floats:
        """The noiseless chips ``amplitude * C x``: float64 (..., chips) from +-1 (..., users)."""
        gain = _checks.amplitude(amplitude)
        chips = self._structure.encode(
            _checks.last_axis("x", check_symbols(x), self.users, "users")
        )
        if gain != 1:
            chips *= gain
        return chips

    def decode(
        self,
        y: ArrayLike,
        method: str | None = None,
        *,
        amplitude: float = 1.0,
        noise_var: ArrayLike | None = None,
        out: Symbols | None = None,
        threads: int = 1,
    ) -> Symbols:
        """Decides every user's symbol.

        Parameters
        ----------
        y : (..., chips) array
            Received chips, real and finite. Contiguous float32 and float64 are read in place.
        method : str, optional
            One of ``self.methods``; the first of them by default.
        amplitude : float
            A in ``y = A C x + noise``.
        noise_var : float or array, optional
            Variance per real chip, broadcast against ``y``; inf erases a chip. ``"pda"`` needs it,
            ``"ml"`` weights the chips by it, and the other methods do not use it.
        out : (..., users) int8 array, optional
            Receives the result. After an error its contents are unspecified.
        threads : int
            The most threads to use. The result does not depend on it.

        Returns
        -------
        (..., users) int8 array of +1 and -1.
        """
        if method is not None and not isinstance(method, str):
            raise TypeError(f"method must be one of {self.methods}, not {method!r:.60}")
        if out is None and noise_var is None and type(threads) is int and threads == 1:
            shortcut = self._shortcuts.get(method)
            if shortcut is not None and (x := shortcut(y, amplitude)) is not None:
                return x

        detector = self._detector(method)
        received = self._received(y)
        if noise_var is None and detector.needs_noise_var:
            raise ValueError(
                f"method {method or self._structure.default_method!r} needs noise_var, "
                "the variance per chip; code.noise_var(ebn0_db) gives it"
            )
        variances = None if noise_var is None else _checks.noise_var(noise_var, received.shape)
        shape = (*received.shape[:-1], self.users)
        if out is None:
            out = np.empty(shape, dtype=np.int8)
        else:
            _check_out(out, shape, received)
        gain, threads = _checks.amplitude(amplitude), _checks.thread_count(threads)
        run_batch(detector, received, np.asarray(out), gain, variances, None, threads)
        return out

    def llr(
        self,
        y: ArrayLike,
        noise_var: ArrayLike,
        *,
        amplitude: float = 1.0,
        prior: ArrayLike | None = None,
        method: str = "exact",
        threads: int = 1,
    ) -> Floats:
        """Every user's posterior LLR, ln P(+1 | y) / P(-1 | y). Positive means bit 0.

        Parameters
        ----------
        y, noise_var, amplitude, threads
            As in ``decode``.
        prior : array, optional
            A-priori LLRs of the same sign, broadcast against the result; +-inf marks a known
            symbol. The result includes them: subtract them to get extrinsic LLRs.
        method : "exact" or "maxlog"
            Sum over all words, or keep only the likeliest word for each value of the symbol.

        Returns
        -------
        (..., users) float64 array, always finite.
        """
        if _checks.choice("method", method, LLR_METHODS) not in self._soft_detectors:
            self._soft_detectors[method] = self._structure.detector(method)
        received = self._received(y)
        if noise_var is None:
            raise TypeError("llr needs noise_var; code.noise_var(ebn0_db) gives it")
        variances = _checks.noise_var(noise_var, received.shape)
        out = np.empty((*received.shape[:-1], self.users))
        priors = None if prior is None else _checks.prior(prior, out.shape)
        gain, threads = _checks.amplitude(amplitude), _checks.thread_count(threads)
        run_batch(self._soft_detectors[method], received, out, gain, variances, priors, threads)
        return out

    @overload
    def noise_var(self, ebn0_db: float, *, amplitude: float = 1.0) -> float: ...
    @overload
    def noise_var(self, ebn0_db: ArrayLike, *, amplitude: float = 1.0) -> float | Floats: ...
    def noise_var(self, ebn0_db: ArrayLike, *, amplitude: float = 1.0) -> float | Floats:
        """The noise variance per real chip at the given Eb/N0, in dB.

        Eb = amplitude^2 * sum(C^2) / users, and N0 = 2 * noise_var.

        >>> Code([[1]]).noise_var(0)
        0.5
        """
        decibels = _checks.real_array("ebn0_db", ebn0_db).astype(np.float64)
        if not (abs(decibels) <= 1000).all():
            wrong = _checks.first_entry("ebn0_db", decibels, ~(abs(decibels) <= 1000))
            raise ValueError(f"{wrong}, but must be finite and within +-1000 dB")
        bit_energy = _checks.amplitude(amplitude) ** 2 * self._structure.energy / self.users
        variance: Floats = bit_energy / 2 * 10 ** (-decibels / 10)
        return variance if decibels.ndim else float(variance)

    def _received(self, y: ArrayLike) -> Array:
        return _checks.last_axis("y", _checks.real_array("y", y), self.chips, "chips")

    def _detector(self, method: str | None) -> Detector:
        if method in LLR_METHODS:
            raise ValueError(f"{method!r} is a method of llr, not of decode")
        if method not in self._detectors:
            if method is None:
                detector = self._detector(self._structure.default_method)
            else:
                detector = self._structure.detector(method)
            if detector.shortcut is not None:
                self._shortcuts[method] = detector.shortcut
            self._detectors[method] = detector
        return self._detectors[method]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Code):
            return NotImplemented
        same_shape = (self.chips, self.users) == (other.chips, other.users)
        return self is other or (same_shape and np.array_equal(self.matrix, other.matrix))

    def __hash__(self) -> int:
        return hash((self.chips, self.users, self._structure.energy))

    def __repr__(self) -> str:
        return f"<Code {self.name}: {self.chips} chips, {self.users} users>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A public call, not our internals: it opens in later releases and on other CPUs.
        recipe = self._structure.recipe or Recipe("Code", (self.matrix,))
        return _unpickle, (PICKLE_VERSION, *recipe)


def code_of(structure: Structure) -> Code:
    """A code whose structure is known, without building or inspecting its matrix."""
    code = Code.__new__(Code)
    code._adopt(structure)
    return code


def structure_of(code: Code) -> Structure:
    return code._structure


def detector_of(code: Code, method: str | None) -> Detector:
    """The detector that ``code.decode`` uses, or the error that it raises."""
    return code._detector(method)


def decode_quietly(
    code: Code,
    y: Array,
    out: Symbols,
    method: str | None,
    amplitude: float,
    noise_var: ArrayLike | None,
    poll: Poll,
) -> None:
    """``code.decode`` for checked arguments, within other long work: no bar, and ``poll``."""
    variances = None if noise_var is None else np.broadcast_to(noise_var, y.shape)
    run_batch(code._detector(method), y, out, amplitude, variances, None, poll=poll)


def _unpickle(version: int, function: str, arguments: tuple[Any, ...]) -> Any:
    """Stored pickles name this function, so it must keep its name and its module."""
    if version > PICKLE_VERSION:
        raise ValueError(f"this code was pickled in format {version}; upgrade udfast to open it")
    return getattr(import_module("udfast"), function)(*arguments)


def _check_out(out: object, shape: tuple[int, ...], y: Array) -> None:
    if not isinstance(out, np.ndarray) or out.dtype != np.int8:
        found = f"dtype {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be a NumPy array of dtype int8, not {found}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writable array, or leave out unset")
    if np.may_share_memory(out, y):
        raise ValueError("out overlaps y; pass a separate array")
