"""What the comparison families know about themselves: which detector suits each."""

from collections.abc import Callable
from functools import partial

import numpy as np

from udfast._detectors.base import Detector
from udfast._detectors.multistage import MultistageDetector
from udfast._detectors.two_stage import TwoStageDetector
from udfast._families.structure import Recipe, Structure
from udfast._types import Matrix


class PeelingStructure(Structure):
    """A matrix that is known to peel."""

    @property
    def own_methods(self) -> tuple[str, ...]:
        return ("peel",)

    @property
    def offers_peel(self) -> bool:
        return True


class TwinTreeStructure(Structure):
    @property
    def own_methods(self) -> tuple[str, ...]:
        return ("multistage",)

    def detector(self, method: str) -> Detector:
        if method == "multistage":
            return MultistageDetector(self.chips)
        return super().detector(method)


class KroneckerStructure(Structure):
    """``kron(outer, inner)``, where ``outer`` is square with orthogonal columns of equal length."""

    def __init__(self, name: str, outer: Matrix, inner: Structure, recipe: Recipe | None) -> None:
        self._outer, self._inner = outer, inner
        shape = (len(outer) * inner.chips, len(outer) * inner.users)
        super().__init__(name, shape, lambda: np.kron(outer, inner.matrix), recipe)

    @property
    def own_methods(self) -> tuple[str, ...]:
        return ("ml",) if "ml" in self._inner.methods else ()

    def detector(self, method: str) -> Detector:
        if method in self.own_methods:
            return self._two_stage(self._inner.detector(method), partial(super().detector, method))
        return super().detector(method)

    def soft_detector(self, method: str) -> Detector:
        whole = partial(super().soft_detector, method)
        try:
            inner = self._inner.soft_detector(method)
        except ValueError as error:
            raise ValueError(f"the inner code of {self.name} is too large: {error}") from None
        return self._two_stage(inner, whole)

    def _two_stage(self, inner: Detector, whole: Callable[[], Detector]) -> Detector:
        def whole_or_refuse() -> Detector:
            try:
                return whole()
            except ValueError:
                raise ValueError(
                    f"{self.name} is too large to decode whole, so noise_var must be the same in "
                    f"each of its {len(self._outer)} blocks of {self._inner.chips} chips; for "
                    "other variances, decode with 'pda' where code.methods lists it"
                ) from None

        return TwoStageDetector(self._outer, inner, whole_or_refuse)


class SharedStructure(Structure):
    """A matrix that several families build. The first names it; the last has the best ML."""

    def __init__(self, *members: Structure) -> None:
        self._members = first, *_ = members
        super().__init__(first.name, (first.chips, first.users), lambda: first.matrix, None)

    @property
    def own_methods(self) -> tuple[str, ...]:
        return tuple(method for each in self._members for method in each.methods)

    def detector(self, method: str) -> Detector:
        offering = [each for each in self._members if method in each.methods]
        return offering[-1].detector(method) if offering else super().detector(method)

    def soft_detector(self, method: str) -> Detector:
        return self._members[-1].soft_detector(method)
