"""What every detector offers to the batch runner."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from udfast._types import Array, Floats, Symbols

LLR_METHODS = ("exact", "maxlog")
# "ml" by the sphere search alone. Seeded counts on a matrix that is not UD rest on its tie-breaks.
SEARCHED_ML = "ml by search"
CHUNK_NANOSECONDS = 2e7  # the most work between two chances for Ctrl-C


class Chunk(NamedTuple):
    """Some rows of a batch, validated but for the finiteness of ``y``."""

    y: Array  # rows x chips, C-ordered, aligned float32 or float64, possibly read-only
    out: Array  # rows x users, C-ordered: int8 symbols or float64 LLRs
    amplitude: float
    noise_var: Floats | None  # rows x chips, any strides (0 too); positive, possibly inf
    prior: Floats | None  # rows x users, any strides; possibly infinite, never NaN
    poll: Callable[[], None]  # raises once the caller gives up; call it during a long row


class Detector(ABC):
    """One method bound to one code. It keeps no per-call state, so threads may share it."""

    algorithm = "the family's own decoder"
    """Its name, for ``udfast info``."""

    nanoseconds: float
    """A pessimistic guess at the time for one vector. It sizes the chunks."""

    needs_noise_var = False

    copies_chunks = False
    """Whether it works on copies of a chunk's arrays, so that chunks should stay in cache."""

    shortcut: Callable[[Any, Any], Symbols | None] | None = None
    """An optional shortcut from unchecked ``(y, amplitude)``. It returns None to decline."""

    @cached_property
    def typical_nanoseconds(self) -> float:
        """The time for one vector of a batch, at moderate noise, for ``udfast info``."""
        return self.nanoseconds

    @abstractmethod
    def run(self, chunk: Chunk) -> bool:
        """Fills ``chunk.out``, without the GIL. Returns False if y holds NaN or infinity."""
