"""MATLAB .mat files, through SciPy, which holds a whole variable in memory."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from udfast._extras import require
from udfast._files.binary import seekable
from udfast._files.table import Block, FileError, check_real, rows_per_block

MAX_BYTES = 2**31 - 2**10  # MATLAB reads no larger variable from this format
NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def scipy_io() -> Any:
    return require("scipy.io", "mat", "a .mat file")


def choose_variable(names: Sequence[str], wanted: str | None) -> str:
    if not names:
        raise FileError("holds no numeric variable")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None or wanted not in names:
        problem = "several variables" if wanted is None else f"no numeric variable {wanted!r}"
        raise FileError(
            f"holds {problem}; add one of {', '.join(names)} to its name, as in FILE:{names[0]}"
        )
    return wanted


def _parsed(read: Callable[..., Any], file: IO[bytes], **options: Any) -> Any:
    file.seek(0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(file, **options)
    except NotImplementedError:
        raise FileError("is in MATLAB's v7.3 (HDF5) format; save it with the option -v7") from None
    except Exception as error:  # SciPy reports damage through many types
        raise FileError(f"is truncated, or not a .mat file ({error!s:.80})") from error


def read_mat(stream: IO[bytes], variable: str | None, columns: bool) -> Iterator[Block]:
    scipy = scipy_io()
    with seekable(stream) as file:
        listing = _parsed(scipy.whosmat, file)
        names = [name for name, _, kind in listing if kind not in NOT_NUMERIC]
        name = choose_variable([name for name in names if not name.startswith("__")], variable)
        value = _parsed(scipy.loadmat, file, variable_names=[name]).get(name)
    if hasattr(value, "toarray"):
        value = value.toarray()
    if not isinstance(value, np.ndarray):
        raise FileError(f"is damaged: its variable {name} cannot be read")
    check_real(value.dtype)
    if value.ndim != 2:
        raise FileError(f"has {name} of size {value.shape}; reshape it to two dimensions")
    table = value.T if columns else value
    step = rows_per_block(8 * table.shape[1])
    for start in range(0, len(table) if table.size else 0, step):
        values = table[start : start + step]
        yield Block(values, range(start + 1, start + len(values) + 1))
