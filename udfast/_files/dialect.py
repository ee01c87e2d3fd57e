"""Works out how a text table is written: its separator, its decimal mark and its headings."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from udfast._files.lines import Line
from udfast._files.table import FileError

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
# A number, whole or damaged, or what programs write in place of one.
NUMBER_LIKE = re.compile(
    r"\W*\d.*|[-+]?(nan|inf|infinity|n/?a|null|none|true|false)|#\S*|[^\w\s]+|\w?[.,]\d+", re.I
)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
ANY_SEPARATOR = re.compile(r'[\s,;"|]+')
MARKS = {"point": ".", "comma": ","}


class Dialect(NamedTuple):
    separator: str | None  # None for runs of spaces and tabs
    mark: str | None  # the decimal mark; None where no number has shown one yet
    indent: int  # empty columns to the left of the table
    width: int


def split(text: str, separator: str | None) -> list[str]:
    """A line's cells, without quotes or the empty cells at its end."""
    if separator is None:
        return [cell.strip('"') for cell in text.rstrip().rstrip(";").split()]
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    else:
        cells = text.rstrip().rstrip(";").split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _words(text: str) -> list[str]:
    return [word for word in ANY_SEPARATOR.split(text) if word]


def is_numeric(text: str) -> bool:
    """Whether a line holds numbers and nothing else."""
    return all(NUMBER.fullmatch(word) for word in _words(text))


def _separator(rows: Sequence[Line], decimal: str | None) -> str | None:
    texts = [re.sub(r'"[^"]*"', "0", row.text).strip().rstrip(";") for row in rows]
    first = texts[0]
    if ";" in first:
        return ";"
    # "1,5 2,5" has decimal commas; "1, 5, 2" and "1,5,2" do not.
    spaced = len(first.split()) > 1 and all(
        NUMBER.fullmatch(cell) and not cell.endswith(",") and not cell.startswith(",")
        for cell in first.split()
    )
    if "," in first and not spaced and (decimal != "comma" or '"' in rows[0].text):
        return ","
    # Tabs mark empty cells only where they alone separate: aligned text has runs of them.
    between = [re.findall(r"\s+", text) for text in texts]
    single_tabs = all(gap.count("\t") == 1 for gap in between[0])
    return "\t" if between[0] and single_tabs else None


def _mark(rows: Sequence[Line], separator: str | None) -> str | None:
    cells = [(row.number, cell) for row in rows for cell in split(row.text, separator) if cell]
    marked = [(n, cell) for n, cell in cells if NUMBER.fullmatch(cell) and re.search("[.,]", cell)]
    if not marked:
        return None
    number, cell = marked[0]
    mark = "," if "," in cell else "."
    may_group = mark == "," or separator == ";"
    if may_group and len(marked) < len(cells) and all(GROUPED.fullmatch(c) for _, c in marked):
        name = "comma" if mark == "," else "point"
        raise FileError(
            f"line {number}: the {name} in {cell} may mark decimals or thousands; "
            f"pass --decimal {name}, or save the file without thousands separators"
        )
    return mark


def detect(rows: Sequence[Line], decimal: str | None) -> Dialect:
    """The dialect of a table, from its first rows."""
    separator = _separator(rows, decimal)
    cells = split(rows[0].text, separator)
    indent = next((column for column, cell in enumerate(cells) if cell), 0)
    mark = MARKS[decimal] if decimal else _mark(rows, separator)
    return Dialect(separator, mark, indent, len(cells) - indent)


def is_heading(text: str, dialect: Dialect) -> bool:
    """Whether a line above the table is surely a title or a header, and not a damaged row."""
    if not re.search(r"[^\W\d_]", text):
        return bool(re.fullmatch(r"[-=_*~+|\s]*[-=_*~]{3}[-=_*~+|\s]*", text))  # a ruled line
    cells = [cell for cell in split(text, dialect.separator) if cell]
    numbers = sum(bool(NUMBER_LIKE.fullmatch(cell)) for cell in cells)
    if len(cells) == dialect.width > 1 and (numbers or dialect.separator):
        return not numbers
    words = [word for word in _words(text) if re.search(r"\w", word)]
    numbers = sum(bool(NUMBER_LIKE.fullmatch(word)) for word in words)
    prose = sum(
        bool(re.search(r"[^\W\d_]{2}", word)) and not NUMBER_LIKE.fullmatch(word) for word in words
    )
    starts_with_word = not NUMBER_LIKE.fullmatch(words[0])
    if len(cells) == 1 and dialect.separator and dialect.separator not in text.strip(",;\t "):
        return not numbers or (prose > 0 and (starts_with_word or prose >= numbers))
    return (
        not numbers
        or prose > numbers
        or (starts_with_word and 2 * numbers <= dialect.width * (prose > 0))
    )


def _header_conflict(header: Line, first: Line, dialect: Dialect) -> str | None:
    names = split(header.text, dialect.separator)
    if len(names) == dialect.indent + dialect.width > dialect.indent + 1:
        own = names[dialect.indent :]
        if not own[0] and all(own[1:]):  # as pandas and R write their row labels
            return "the first column has no heading, so it seems to number the rows"
        numbered = [re.fullmatch(r"(\D+)(\d{1,9})\W*", name) for name in own]
        order = [int(match[2]) for match in numbered if match]
        if len({match and match[1] for match in numbered}) == 1 and order != sorted(order):
            return "the headings are out of order, but columns are read by position"
    has_cells = dialect.separator and first.text.count(dialect.separator) + 1 == len(names)
    if has_cells and all(names) and len(names) > dialect.width:
        return f"{len(names)} columns have a heading, but only {dialect.width} have values"
    return None


def check_header(header: Line, first: Line, dialect: Dialect) -> None:
    """Refuses a table whose header says that it is not what it would be read as."""
    if conflict := _header_conflict(header, first, dialect):
        raise FileError(
            f"line {header.number}: {conflict}; mend the table, "
            f"or pass --skip-lines {header.number} to read it as it is"
        )


def check_first_row(rows: Sequence[Line], dialect: Dialect) -> None:
    """Refuses a first row of 0, 1, 2, ... above rows that look nothing like it."""
    first, *others = (split(row.text, dialect.separator)[dialect.indent :] for row in rows)
    counts = any(first == [str(start + n) for n in range(len(first))] for start in (0, 1))
    if counts and len(first) >= 4 and others:
        cells = {cell.lstrip("+-") for row in others for cell in row}
        if cells <= {"0", "1"} or any(re.search("[.,]", cell) for cell in cells):
            number = rows[0].number
            raise FileError(
                f"line {number}: this row may just number the columns; pass --skip-lines "
                f"{number} if so, or --skip-lines {number - 1} if it is data"
            )
