"""The method under test: one of the code's own, or a user's function."""

import hashlib
import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

import udfast
from udfast import _checks
from udfast._code import Code, detector_of, structure_of
from udfast._detectors.base import CHUNK_NANOSECONDS, Chunk
from udfast._detectors.batch import MIN_CHUNK_ROWS
from udfast._families.recursive import RecursiveStructure
from udfast._types import Array, Symbols

Method: TypeAlias = str | Callable[..., ArrayLike]

# On a UD code, these are right whenever the noise stays below 1 on every chip.
SAFE_BELOW_ONE = ("fda", "ml", "peel")
VERIFY_SECONDS = 30
PROBE_WORDS = 128


def _takes_noise_var(function: Callable[..., ArrayLike]) -> bool:
    """Whether it has such a parameter and no value for it: a default or a partial's one stays."""
    try:
        parameter = inspect.signature(function).parameters.get("noise_var")
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False
    return parameter is not None and (
        parameter.default is parameter.empty or parameter.default is None
    )


class Receiver:
    def __init__(self, code: Code, method: Method | None) -> None:
        self.code = code
        if method is None or isinstance(method, str):
            self.needs_noise_var = detector_of(code, method).needs_noise_var
            self.name, self.function = method or code.methods[0], None
        elif callable(method):
            self.needs_noise_var = _takes_noise_var(method)
            inner = getattr(method, "func", method)  # of a functools.partial
            self.name, self.function = getattr(inner, "__name__", type(inner).__name__), method
        else:
            raise TypeError(
                f"method must be one of {code.methods} or a function from y to x, "
                f"not {method!r:.60}"
            )

    def decide(self, y: Array, noise_var: float, out: Symbols, poll: Callable[[], None]) -> None:
        """Fills ``out``. ``poll`` raises once the caller has given up."""
        if self.function is not None:
            out[...] = self._call(self.function, y, noise_var)
            return
        # Not code.decode, which would draw its own progress bar and cannot be stopped from afar.
        detector = detector_of(self.code, self.name)
        step = max(MIN_CHUNK_ROWS, int(CHUNK_NANOSECONDS / detector.nanoseconds))
        for start in range(0, len(y), step):
            rows, target = y[start : start + step], out[start : start + step]
            variances = np.broadcast_to(noise_var, rows.shape) if self.needs_noise_var else None
            if not detector.run(Chunk(rows, target, 1.0, variances, None, poll)):
                raise ValueError(f"noise of variance {noise_var:g} overflows; raise ebn0_db")
            poll()

    def _call(self, function: Callable[..., ArrayLike], y: Array, noise_var: float) -> Array:
        shape = (len(y), self.code.users)
        result = function(y, noise_var=noise_var) if self.needs_noise_var else function(y)
        name = f"{self.name}(y)"
        x = _checks.real_array(name, result)
        if x.shape != shape:
            raise ValueError(
                f"{name} has shape {x.shape}, but must be {shape}: the function gets "
                f"a batch of shape {y.shape}, and returns a row of symbols for each vector"
            )
        wrong = (abs(x) != 1) | (x.dtype.kind == "b")
        if wrong.any():
            raise ValueError(
                f"{_checks.first_entry(name, x, wrong)}, but symbols are +1 or -1; "
                "convert bits with udfast.to_symbols"
            )
        return x

    def fingerprint(self) -> str:
        """Tells methods apart for a checkpoint: a function also by its answers to a fixed batch."""
        if self.function is None:
            return self.name
        chips, users = self.code.chips, self.code.users
        raw = np.random.SFC64(0).random_raw((PROBE_WORDS, chips + users))
        uniform = (raw >> np.uint64(11)) / 2**52 - 1
        y = self.code.encode(np.where(uniform[:, chips:] < 0, -1, 1))
        y += uniform[:, :chips] * np.linspace(0.5, 3, PROBE_WORDS)[:, None]
        first, again = (np.packbits(self._call(self.function, y.copy(), 1.0) < 0) for _ in "12")
        digest = (
            hashlib.sha256(bytes(first)).hexdigest()[:16] if (first == again).all() else "random"
        )
        return f"function {self.name} ({digest})"

    def check_conditional(self) -> None:
        """Refuses unless a wrong word needs noise of 1 or more on some chip."""
        remedy = 'use sampling="plain"'
        if self.function is not None or self.name not in SAFE_BELOW_ONE:
            what = f"method {self.name!r}" if self.function is None else "a function of your own"
            raise ValueError(
                f"conditional sampling is not valid for {what}, which may err under weak noise "
                f"too; it is valid for {', '.join(SAFE_BELOW_ONE)}; {remedy}"
            )
        if isinstance(structure_of(self.code), RecursiveStructure) or "peel" in self.code.methods:
            return  # both are offered only for UD matrices
        unique = udfast.verify(self.code, timeout=VERIFY_SECONDS).unique
        if not unique:
            found = "is not" if unique is False else f"could not be proved so in {VERIFY_SECONDS} s"
            raise ValueError(
                "conditional sampling is valid only for a uniquely decodable code, "
                f"and {self.code.name} {found}; {remedy}"
            )
