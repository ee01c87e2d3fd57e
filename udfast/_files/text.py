"""Streams a table out of text. A line is skipped only if it cannot be a row of the table."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from itertools import chain, islice
from typing import IO

import numpy as np

from udfast._files import dialect as dialects
from udfast._files.dialect import NUMBER, Dialect
from udfast._files.lines import Line, numbered_lines, octave_variable, without_comments
from udfast._files.literal import literal_rows, opens_literal
from udfast._files.table import Block, FileError, ReadOptions, rows_per_block
from udfast._types import Array

SAMPLE_ROWS = 20  # rows that decide the dialect
MAX_HEADINGS = 100
EXACT_FLOATS = 2**53
PLAIN_BYTES = b"0123456789+-eE \t"


def _not_a_number(line: Line, column: int, cell: str) -> FileError:
    if not cell:
        cause = "is empty"
    elif re.fullmatch(r"[-+(]?[\d.][-+\d.eE ]*[ij]\)?", cell):
        cause = f"is {cell:.40}, which is complex; save the real part"
    elif ";" in line.text and dialects.is_numeric(cell) and re.search(r"\s|,.*,", cell):
        cause = f"is {cell!r:.40}, not one number; put [ ] around a matrix in MATLAB's notation"
    elif re.match(r"\s*Columns? \d", line.text):
        cause = "is MATLAB's note of a wrapped display; save the matrix with writematrix instead"
    else:
        cause = f"is {cell!r:.40}, which is not a finite number"
    return FileError(f"line {line.number}: value {column + 1} {cause}")


def _ragged(line: Line, found: int, dialect: Dialect, first: int) -> FileError:
    hint = "; is the file truncated?" if found < dialect.width else ""
    return FileError(
        f"line {line.number}: {found} value{'s' * (found != 1)}, "
        f"but line {first} has {dialect.width}{hint}"
    )


class _Parser:
    """Converts lines to numbers, and holds every line to the first one's dialect."""

    def __init__(self, dialect: Dialect, first: int, exact: bool) -> None:
        self._dialect, self._first, self._exact = dialect, first, exact

    def parse(self, lines: Sequence[Line]) -> Array:
        values = self._parse_plain(lines)
        if values is None:
            rows = [self.parse_row(line) for line in lines]
            values = np.array(rows, dtype=object if self._exact else np.float64)
        return values

    def _parse_plain(self, lines: Sequence[Line]) -> Array | None:
        """NumPy's fast parser, for lines that leave no room for doubt."""
        separator, mark, indent, width = self._dialect
        texts = [line.text for line in lines]
        allowed = PLAIN_BYTES + f"{separator or ''}{mark or ''}".encode()
        joined = "".join(texts)
        if indent or separator == mark == "," or not joined.isascii():
            return None
        if joined.encode().translate(None, allowed):
            return None
        if mark == ",":
            texts = [text.replace(",", ".") for text in texts]
        with suppress(ValueError):
            values = np.loadtxt(texts, delimiter=separator, comments=None, ndmin=2)
            limit = EXACT_FLOATS if self._exact else math.inf
            if values.shape == (len(lines), width) and abs(values).max() < limit:
                return values
        return None

    def parse_row(self, line: Line) -> list[float]:
        separator, _, indent, width = self._dialect
        cells = dialects.split(line.text, separator)
        if not any(cells[:indent]):
            cells = cells[indent:]
        elif len(cells) == indent + width:
            raise FileError(
                f"line {self._first}: value 1 is empty, but that of line {line.number} is not"
            )
        row = [self._number(line, column, cell) for column, cell in enumerate(cells)]
        if len(row) != width or (indent and any(dialects.split(line.text, separator)[:indent])):
            raise _ragged(line, len(row), self._dialect, self._first)
        return row

    def _number(self, line: Line, column: int, cell: str) -> float:
        if not NUMBER.fullmatch(cell):
            raise _not_a_number(line, column, cell)
        mark = "," if "," in cell else "." if "." in cell else None
        if mark and self._dialect.mark is None:
            self._dialect = self._dialect._replace(mark=mark)
        if mark and mark != self._dialect.mark:
            raise FileError(
                f"line {line.number}: value {column + 1} is {cell}, but the decimal mark of "
                f"this file is {self._dialect.mark!r}; use one mark and no thousands separators"
            )
        plain = cell.replace(",", ".")
        value = float(plain)
        if math.isinf(value):
            raise _not_a_number(line, column, cell)
        if self._exact and abs(value) >= EXACT_FLOATS:
            with suppress(InvalidOperation):
                if (whole := int(Decimal(plain))) == Decimal(plain):
                    return whole
            raise FileError(f"line {line.number}: value {column + 1} is {cell}, not an integer")
        return value


def _lines(stream: IO[bytes], encoding: str, variable: str | None, skip: int) -> Iterator[Line]:
    lines = numbered_lines(stream, encoding, skip)
    top = list(islice(lines, 3))
    lines = chain(top, lines)
    if re.search(r"^[#%] name: .*\n[#%] type: ", "".join(line.text for line in top), re.M):
        lines = octave_variable(lines, variable)
    elif variable is not None:
        raise FileError(f"is plain text, with no variable {variable!r} to choose")
    return without_comments(lines)


def _check_headings(headings: Sequence[Line], parser: _Parser, dialect: Dialect) -> None:
    for line in headings:
        if re.match(r"\s*Columns? \d+( through \d+)?\s*$", line.text):
            raise _not_a_number(line, 0, "Columns")
        if not dialects.is_heading(line.text, dialect):
            try:
                parser.parse_row(line)
            except FileError as error:
                raise FileError(
                    f"{error}; if that line is a title, start it with # "
                    f"or pass --skip-lines {line.number}"
                ) from None
            raise FileError(f"line {line.number}: this row is written unlike those below it")


def read_text(
    stream: IO[bytes], encoding: str, variable: str | None, options: ReadOptions, exact: bool
) -> Iterator[Block]:
    """With ``exact``, integers too large for a float come as Python's."""
    lines = _lines(stream, encoding, variable, options.skip_lines or 0)
    guessing = options.skip_lines is None
    headings: list[Line] = []
    for first in lines:
        if not guessing or opens_literal(first.text) or dialects.is_numeric(first.text):
            break
        headings.append(first)
        if len(headings) > MAX_HEADINGS:
            raise _no_table(headings)
    else:
        if headings:
            raise _no_table(headings)
        return

    lines = chain([first], lines)
    is_literal = opens_literal(first.text)
    if is_literal:
        lines = literal_rows(lines)
    sample = list(islice(lines, SAMPLE_ROWS))
    if not sample:
        return
    dialect = dialects.detect(sample, options.decimal)
    parser = _Parser(dialect, sample[0].number, exact)
    _check_headings(headings, parser, dialect)
    if headings and not is_literal:
        dialects.check_header(headings[-1], sample[0], dialect)
    if guessing and not is_literal:
        dialects.check_first_row(sample, dialect)

    lines = chain(sample, lines)
    while batch := list(islice(lines, rows_per_block(8 * dialect.width + 256))):
        yield Block(parser.parse(batch), [line.number for line in batch], "line")


def _no_table(lines: Sequence[Line]) -> FileError:
    """Blames the line that comes nearest to being a row."""
    line = max(lines, key=lambda line: len(NUMBER.findall(re.sub(r"[A-Za-z_]\w+", "", line.text))))
    cells = dialects.split(line.text, dialects.detect([line], None).separator)
    wrong = (column for column, cell in enumerate(cells) if not NUMBER.fullmatch(cell))
    column = next(wrong, 0)
    return FileError(f"{_not_a_number(line, column, cells[column])}; no line holds only numbers")
