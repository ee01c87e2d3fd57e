"""Chooses the instruction set, once, when udfast is imported."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from pkgutil import iter_modules
from typing import Any, NoReturn

from udfast._kernels import avx2


def _refuse_import(message: str) -> NoReturn:
    """The ``udfast`` command must not end with Python's status 1, which means "not UD"."""
    arguments = getattr(sys, "argv", None) or [""]
    program = sys.orig_argv[-len(arguments)] if arguments[0] == "-m" else arguments[0]
    if Path(program).stem == "udfast":
        print(f"udfast: {message}", file=sys.stderr)
        raise SystemExit(2)
    raise ImportError(message)


if find_spec("udfast._kernels.cpu") is None:
    _refuse_import(
        f"udfast was imported from {Path(__file__).parent}, which has no compiled kernels. If that "
        "is a source checkout, run Python from another folder, or build in place: pip install -e ."
    )


def available_backends() -> tuple[str, ...]:
    """The backends that this build and this CPU can run, the fastest last."""
    from udfast._kernels.cpu import has_avx2  # only now known to exist

    if has_avx2() and any(iter_modules(avx2.__path__)):
        return ("baseline", "avx2")
    return ("baseline",)


def _choose() -> str:
    available = available_backends()
    wanted = os.environ.get("UDFAST_BACKEND", "").strip().lower() or available[-1]
    if wanted not in available:
        _refuse_import(
            f"UDFAST_BACKEND={wanted} cannot run here; unset it or choose {' or '.join(available)}"
        )
    return wanted


_selected = _choose()


def backend() -> str:
    """The instruction set in use.

    Set the environment variable ``UDFAST_BACKEND`` before the import to force one. All backends
    give the same results.

    Returns
    -------
    str
        ``"avx2"``, or ``"baseline"`` for SSE2, NEON or plain C.

    Examples
    --------
    >>> backend() in ("avx2", "baseline")
    True
    """
    return _selected


def simd_kernel(name: str) -> Any:
    """The module built from ``<name>_simd.pyx`` for the backend in use."""
    return import_module(f"udfast._kernels.{_selected}.{name}")
