"""Keeps users' names as plain text in a spreadsheet, on a terminal and in a plot."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence

from udfast._work.atomic import atomic_write

# A cell may start wherever some program splits: one set to semicolons or tabs ignores our quotes.
_CELL_START = r"""((?:^|[;\x00-\x1f\x85\u2028\u2029])[\s"]*+)"""
_FORMULA = r"(?='*+[-=+@\uff0d\uff1d\uff0b\uff20])"  # in full width too


def escape_formula(text: str) -> str:
    """Puts an apostrophe before whatever a spreadsheet could run as a formula."""
    return re.sub(_CELL_START + _FORMULA, r"\1'", text)


def unescape_formula(text: str) -> str:
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", text)


def printable(text: object) -> str:
    """Spells out line breaks and other control characters, as Python does."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def _line(row: Sequence[object]) -> str:
    line = io.StringIO()
    # Python's csv quotes only the line breaks that are in its own line ending.
    csv.writer(line, lineterminator="\r\n").writerow(
        escape_formula(cell) if isinstance(cell, str) else cell for cell in row
    )
    return line.getvalue().removesuffix("\r\n") + "\n"


def table_text(rows: Iterable[Sequence[object]]) -> str:
    return "".join(map(_line, rows))


def write_text(path: "str | os.PathLike[str]", text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))
