"""Exact ML and soft output beside the FDA."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import udfast

from harness import best_seconds, peak_memory, received, report

INPUT_CHIPS = 2**24  # 64 MB of float32, as for the FDA


def against_fda(
    what: str, i: int, sigma: float, share: int, limit: float | None, call: Callable[..., Any]
) -> None:
    """Times ``call(code, y, out)`` on one vector in ``share``, and the FDA on all of them."""
    code = udfast.ternary(i)
    y = received(code, INPUT_CHIPS // code.chips, sigma)
    out, count = np.ones((len(y), code.users), np.int8), len(y) // share
    fda, other = best_seconds(
        partial(code.decode, y, out=out), partial(call, code, y[:count], out[:count])
    )
    report(
        f"{what} / FDA, {code.chips}x{code.users}, sigma {sigma}",
        other / count / (fda / len(y)),
        "x",
        at_most=limit,
        note=f"{other / count * 1e9:,.1f} ns a vector",
    )


def ml(code: udfast.Code, y: np.ndarray, out: np.ndarray) -> None:
    code.decode(y, "ml", out=out)


def llr(sigma: float, **options: Any) -> Callable[..., Any]:
    return lambda code, y, _: code.llr(y, sigma**2, **options)


def run() -> None:
    for i, limit in {1: 2, 2: 2, 3: 2, 4: 2, 6: None, 8: 5, 12: None}.items():
        against_fda("ML", i, 0.3, 1 if i < 12 else 8, limit, ml)
    for i, limit in {4: 60, 6: None, 8: None, 12: None}.items():
        against_fda("ML", i, 1, 2**i // 2 if i < 12 else 256, limit, ml)
    against_fda("exact LLR", 4, 0.3, 32, 200, llr(0.3))
    against_fda("exact LLR", 4, 1, 32, 200, llr(1))
    against_fda("exact LLR", 4, 0.05, 128, None, llr(0.05))
    against_fda("exact LLR with priors", 4, 0.3, 32, None, llr(0.3, prior=0.5))
    against_fda("max-log LLR", 4, 0.3, 32, None, llr(0.3, method="maxlog"))
    against_fda("exact LLR", 8, 0.3, 256, None, llr(0.3))

    code = udfast.ternary(4)
    for count in (10**5, 10**6):
        y, out = received(code, count, 1), np.ones((count, code.users), np.int8)
        peak_memory(f"ML working memory, {count:,} vectors", partial(ml, code, y, out), rise=True)
