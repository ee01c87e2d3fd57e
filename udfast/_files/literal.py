"""Splits a pasted MATLAB or Python matrix, ``C = [1 1 1; 1 0 -1];``, into one line a row."""

import re
from collections.abc import Iterable, Iterator

from udfast._files.lines import Line
from udfast._files.table import FileError

OPENING = re.compile(r'\s*"?(>>>?\s*)?([A-Za-z_][\w.]*\s*=\s*)?([A-Za-z_][\w.]*\()?\s*(?=\[)')
CLOSING = re.compile(r'\s*(,\s*dtype=[\w.]+)?\)?[\s,;"]*')
TOKEN = re.compile(r"[\[\];]|[^\[\];]+")


def opens_literal(text: str) -> bool:
    """Whether a line starts a bracketed matrix, rather than a title such as ``[draft]``."""
    opening = OPENING.match(text)
    return bool(opening and not re.fullmatch(r"\[[A-Za-z][^\d]*", text[opening.end() :]))


def literal_rows(lines: Iterable[Line]) -> Iterator[Line]:
    """Rows with their values separated by spaces."""
    depth, opened_at, row_at, nested = 0, 0, 0, False
    row: list[str] = []

    def finish_row() -> Iterator[Line]:
        text = " ".join(row).strip()
        row.clear()
        if re.search(r",\s*,", text):
            raise FileError(f"line {row_at}: a value is missing between two commas")
        if text := text.replace(",", " ").strip():
            yield Line(row_at, text)

    for number, text in lines:
        if not opened_at:
            text = OPENING.sub("", text, count=1)
        continued = not nested and text.rstrip().endswith("...")
        for token in TOKEN.findall(text.rstrip().removesuffix("...") if continued else text):
            if token == "[":
                opened_at = opened_at if depth else number
                depth += 1
                nested |= depth > 1
            elif depth == 0:
                if not CLOSING.fullmatch(token):
                    raise FileError(
                        f"line {number}: {token.strip()!r:.40} follows the closing bracket; keep "
                        "one plain matrix in the file (--columns transposes it)"
                    )
            elif token == "]":
                depth -= 1
            elif token != ";":
                row_at = row_at if row else number
                row.append(token)
                continue
            yield from finish_row()
        if depth < 2 and not continued:  # NumPy wraps a long row inside its own brackets
            yield from finish_row()
    if depth:
        raise FileError(f"is truncated: the bracket on line {opened_at} is never closed")
