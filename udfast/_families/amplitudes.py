"""Which detector serves a code whose users have amplitudes of their own."""

from udfast._detectors.amplitudes import ActiveDetector, PaddedDetector, active_users
from udfast._detectors.base import LLR_METHODS, Detector
from udfast._families.structure import Structure
from udfast._types import Floats

WEIGHTED_METHODS = ("ml", "pda", *LLR_METHODS)


class WeightedCode:
    """The detectors of ``code`` at amplitudes that are not all the same."""

    def __init__(self, code: Structure, amplitudes: Floats) -> None:
        self._code, self._amplitudes = code, amplitudes
        self._active = active = active_users(code, amplitudes)
        self._is_level = active.units is None
        name = f"{code.name} with {'silent users' if self._is_level else 'unequal amplitudes'}"
        self._senders = Structure(name, active.rows.shape, lambda: active.rows, None)
        self._detectors: dict[str | None, Detector] = {}

    def detector(self, method: str | None) -> Detector:
        if method not in self._detectors:
            default = self._code.default_method if method is None and self._is_level else "ml"
            self._detectors[method] = self._build(method or default)
        return self._detectors[method]

    def _build(self, method: str) -> Detector:
        # Padding is exact for LLRs, which can be told that the silent users are known.
        if self._is_level and method in LLR_METHODS and (own := self._code.own_detector(method)):
            return PaddedDetector(own, self._code, self._amplitudes)
        if method in WEIGHTED_METHODS:
            if inner := self._senders.general_detector(method):
                return ActiveDetector(inner, self._active, self._code.users)
            raise self._senders.refusal(method, WEIGHTED_METHODS)
        if self._is_level:
            return PaddedDetector(self._code.detector(method), self._code, self._amplitudes)
        if not self._code.offers(method):
            raise self._code.refusal(method, WEIGHTED_METHODS)
        raise ValueError(
            f"method {method!r} reads the symbols off the whole-number levels of the chips, which "
            "unequal amplitudes do not give; use 'ml', 'pda' or llr"
        )
