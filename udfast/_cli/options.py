"""Flags that several commands share."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from udfast import _checks
from udfast._extras import require
from udfast._files.table import FORMATS, ReadOptions

CONNECT_SECONDS = 10


def amplitudes(text: str) -> float | tuple[float, ...]:
    """The value of ``--amplitude``: one number, or one for each user with commas between."""
    values = tuple(map(float, text.split(",")))
    return values[0] if len(values) == 1 else values


def add_input_flags(parser: argparse.ArgumentParser, *, matrix: bool = False) -> None:
    """How to read the command's vectors, or with ``matrix`` its matrix file."""
    group = parser.add_argument_group(f"reading {'a matrix file' if matrix else 'FILE'}")
    group.add_argument(
        "--input-format", choices=FORMATS, help="default: from the contents and the name"
    )
    group.add_argument(
        "--columns",
        action="store_true",
        help="each column is a chip, not a user" if matrix else "each column is a vector",
    )
    group.add_argument(
        "--skip-lines", type=int, metavar="N", help="text: exactly N lines precede the table"
    )
    group.add_argument("--decimal", choices=("point", "comma"), help="text: the decimal mark")
    if matrix:
        group.add_argument("--users", type=int, metavar="K", help="f32: the length of a row")


def read_options(args: argparse.Namespace) -> ReadOptions:
    users = getattr(args, "users", None)
    if users is not None:
        _checks.whole_number("--users", users, 1)
    if args.skip_lines is not None:
        _checks.whole_number("--skip-lines", args.skip_lines, 0)
    return ReadOptions(args.input_format, args.columns, args.skip_lines, args.decimal, users)


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("writing")
    group.add_argument(
        "-o", "--output", default="-", metavar="FILE", help="default: standard output"
    )
    group.add_argument(
        "--output-format", choices=FORMATS, help="default: from the name, or else text"
    )


def check_writable(path: str) -> None:
    """Refuses now a file that could not be written once the work is done."""
    folder = os.path.dirname(path) or "."
    if not path or os.path.isdir(path):
        raise ValueError(f"cannot write {path!r}: name a file, not a folder")
    if not os.path.isdir(folder):
        raise ValueError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise ValueError(f"cannot write {path}: permission denied")


def add_work_flags(parser: argparse.ArgumentParser) -> None:
    """``--threads``, ``--scheduler``, ``--checkpoint`` and ``--progress``, for long work."""
    group = parser.add_argument_group("long runs")
    group.add_argument("--threads", type=int, default=1, metavar="N", help="default: 1")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler"
    )
    group.add_argument(
        "--checkpoint", metavar="FILE", help="save progress here, and resume from it"
    )
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


@contextmanager
def scheduler_client(address: str | None) -> Iterator[Any]:
    """The ``executor`` for ``--scheduler``: a Dask client, or None without the flag."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask", "--scheduler")
    if not address.strip():
        raise ValueError("--scheduler needs an address such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        yield client
