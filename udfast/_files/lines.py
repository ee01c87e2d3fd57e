"""Turns the bytes of a text file into lines without comments, whatever wrote it."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from udfast._files.matlab import choose_variable
from udfast._files.table import FileError

BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark starts like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The lone surrogates stand for the dash and the no-break space of the Windows code pages.
PLAIN_FORMS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d\udc96", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\udca0", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
    | {"\u2026": "..."}
)
FENCE = re.compile(r"```[a-z]*\s*")  # around a table pasted from Markdown
COMMENT = re.compile(r"[#%]")
# #N/A, #DIV/0!, #WERT! and their kin, or the ### of a narrow column, filling a cell.
SPREADSHEET_ERROR = re.compile(
    r'(#N/?[ABDV]|#[^\sa-z,;!?#]+[!?])"?\s*($|[,;\t]|\s[-+.\d#])|#{3,}"?[,;\t]+"?[-+.]?\d'
)
OCTAVE_FIELD = re.compile(r"[#%] (name|type|rows|ndims): (.+?)\s*$")
OCTAVE_TYPES = re.compile(r"(global )?(float |bool )?(matrix|scalar|bool)")


class Line(NamedTuple):
    number: int
    text: str


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that starts with ``head``, or None if it is not text."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    candidates = ("utf-16-le", "utf-16-be") if b"\0" in head else ("utf-8",)
    for encoding in candidates:
        text = head.decode(encoding, "replace")
        plain = sum(character.isascii() for character in text)
        controls = re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", text)
        if not controls and (encoding == "utf-8" or 4 * plain >= 3 * len(text)):
            return encoding
    return None


def numbered_lines(stream: IO[bytes], encoding: str, skip: int) -> Iterator[Line]:
    # Bytes of a legacy code page can only be in titles and comments; in a number they fail later.
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    number = 0
    try:
        for number, text in enumerate(io.TextIOWrapper(stream, encoding, errors), 1):
            if number > skip:
                yield Line(number, text if text.isascii() else text.translate(PLAIN_FORMS))
    except UnicodeError as error:
        raise FileError(f"is truncated or damaged after line {number}: {error}") from error


def octave_variable(lines: Iterable[Line], wanted: str | None) -> Iterator[Line]:
    """The lines of one variable of a file from Octave's ``save``."""
    names: list[str] = []
    chosen, promised, found = False, None, 0
    for line in lines:
        field = OCTAVE_FIELD.match(line.text)
        if field and field[1] == "name":
            names.append(field[2])
            chosen = field[2] == wanted or (wanted is None and len(names) == 1)
        elif field and chosen and field[1] == "rows" and field[2].isdecimal():
            promised = int(field[2])
        elif field and chosen and not OCTAVE_TYPES.fullmatch(field[2]):
            raise FileError(
                f"line {line.number}: only Octave's real, full matrices can be read as text; "
                "save this one with the option -v7"
            )
        elif chosen and not field:
            found += bool(COMMENT.split(line.text)[0].strip())
            yield line
    choose_variable(names, wanted)
    if promised is not None and found != promised:
        raise FileError(f"is truncated or damaged: it announces {promised} rows but has {found}")


def without_comments(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines that hold more than comments, spaces and empty cells."""
    for line in lines:
        text = line.text
        if "#" in text or "%" in text:
            text = _cut_comment(line)
        if text.strip(' \t\n\f,;"\x1a') and not FENCE.fullmatch(text):
            yield Line(line.number, text.rstrip("\n\x1a"))


def _cut_comment(line: Line) -> str:
    start = next(COMMENT.finditer(line.text)).start()
    before, comment = line.text[:start], line.text[start:]
    is_value = SPREADSHEET_ERROR.match(comment) or (
        before[-1:].isdigit() and re.match(r'%"?\s*($|[,;\t]|\s[-+.]?\d)', comment)
    )
    return line.text if is_value else before  # a value stays, to be reported as not a number
