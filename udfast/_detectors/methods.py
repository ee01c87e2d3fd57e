"""The one table of the algorithms that serve any matrix, and the choice among them."""

from collections.abc import Callable
from typing import NamedTuple

from udfast._detectors import enumeration, pda, sphere
from udfast._detectors.base import LLR_METHODS, Detector
from udfast._detectors.peel import PeelDetector
from udfast._detectors.signatures import (
    MAX_EXACT_CHIPS,
    MAX_SEARCH_SURPLUS,
    MAX_SEARCH_USERS,
    Signatures,
)

GENERAL_METHODS = ("ml", "peel", "pda")  # the best first
QUICK_PEELING = 1e8  # chips x chips x users that peeling gets through in a tenth of a second

_SMALL_ROWS = "rows whose absolute values sum to less than 2**50"


class Algorithm(NamedTuple):
    methods: tuple[str, ...]
    limits: str
    applies: Callable[[Signatures], bool]
    build: Callable[[Signatures, str], Detector]


ALGORITHMS = (
    Algorithm(
        ("ml",),
        f"up to {MAX_SEARCH_USERS} users, at most {MAX_SEARCH_SURPLUS} more than the matrix's "
        f"rank, up to {MAX_EXACT_CHIPS} chips, and {_SMALL_ROWS}",
        lambda code: code.offers_search,
        lambda code, _: sphere.SphereDetector(code.columns),
    ),
    Algorithm(
        LLR_METHODS,
        f"up to {enumeration.MAX_USERS} users, {MAX_EXACT_CHIPS} chips, and {_SMALL_ROWS}",
        lambda code: (
            code.users <= enumeration.MAX_USERS
            and code.chips <= MAX_EXACT_CHIPS
            and code.has_exact_chips
        ),
        lambda code, method: enumeration.EnumeratingDetector(code.columns, method),
    ),
    Algorithm(
        ("peel",),
        f"a matrix that verify proves UD by peeling alone, with {_SMALL_ROWS}",
        lambda code: code.offers_peel,
        lambda code, _: PeelDetector(code.matrix, code.peeling_steps or []),
    ),
    Algorithm(
        ("pda",),
        f"up to {pda.MAX_CHIPS} chips and {pda.MAX_USERS} users",
        lambda code: code.chips <= pda.MAX_CHIPS and code.users <= pda.MAX_USERS,
        lambda code, _: pda.PdaDetector(code.sparse),
    ),
)


def limits(method: str) -> str:
    kinds = [each.limits for each in ALGORITHMS if method in each.methods]
    if method in ("ml", *LLR_METHODS):
        kinds.append("a code from ternary, mashayekhi or recursive, of up to 4096 chips")
    return "; or ".join(kinds)


def any_algorithm(code: Signatures, method: str) -> Algorithm | None:
    return next(
        (each for each in ALGORITHMS if method in each.methods and each.applies(code)), None
    )


cheapest_algorithm = any_algorithm


def is_ml_cheap(code: Signatures) -> bool:
    return code.offers_search


def is_quick_to_tell(code: Signatures, method: str) -> bool:
    """Whether an error message can afford to find out if ``method`` applies."""
    return method != "peel" or code.chips**2 * code.users <= QUICK_PEELING
