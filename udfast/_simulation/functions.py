"""Users' functions, as receivers and channels: their names, and how a checkpoint knows them."""

import hashlib
from collections.abc import Callable
from typing import Any

PROBE_WORDS = 128


def name_of(function: Callable[..., Any]) -> str:
    inner = getattr(function, "func", function)  # of a functools.partial
    return str(getattr(inner, "__name__", type(inner).__name__))


def fingerprint_of(name: str, probe: Callable[[], bytes]) -> str:
    """From a function's name and its answer to a fixed question, if that is always the same."""
    first, again = probe(), probe()
    digest = hashlib.sha256(first).hexdigest()[:16] if first == again else "random"
    return f"function {name} ({digest})"
