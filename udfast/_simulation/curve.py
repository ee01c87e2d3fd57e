"""The result of a simulation."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from udfast._simulation.intervals import ber_interval
from udfast._types import Floats, Matrix
from udfast._work.atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1  # of pickles and of CSV files
ARRAY_TYPES = {
    "ebn0_db": np.float64,
    "words": np.int64,
    "word_errors": np.int64,
    "user_errors": np.int64,
    "squared_errors": np.int64,
    "weight": np.float64,
}
CSV_POINT_COLUMNS = (
    "ebn0_db",
    "ber",
    "ber_low",
    "ber_high",
    "words",
    "word_errors",
    "bit_errors",
    "squared_errors",
    "weight",
)
CSV_CURVE_COLUMNS = ("code", "chips", "users", "method", "sampling", "seed")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve:
    """Error counts at each Eb/N0, and the rates that follow from them. ``simulate`` makes it.

    Attributes
    ----------
    code, chips, method, sampling, seed
        What was simulated. Pass ``seed`` to ``simulate`` to get the same counts again.
    ebn0_db, words, word_errors, bit_errors : (points,) arrays
    user_errors : (points, users) array
    squared_errors : (points,) array
        The sum over the words of the square of their number of bit errors.
    weight : (points,) array
        The probability of the event that the noise was conditioned on; 1 for plain sampling.
        Rates include it, and counts do not.
    """

    code: str
    chips: int
    method: str
    sampling: str
    seed: int
    ebn0_db: Floats
    words: Matrix
    word_errors: Matrix
    user_errors: Matrix
    squared_errors: Matrix
    weight: Floats

    def __post_init__(self) -> None:
        for name, dtype in ARRAY_TYPES.items():
            array = np.array(getattr(self, name), dtype=dtype)
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def users(self) -> int:
        return int(self.user_errors.shape[1])

    @property
    def bit_errors(self) -> Matrix:
        errors: Matrix = self.user_errors.sum(axis=1)
        return errors

    @property
    def ber(self) -> Floats:
        """The bit error rate. Where it is 0 no error was seen, and the result is ``ber_high``."""
        return self.weight * (self.bit_errors / self.users / self.words)

    @property
    def user_ber(self) -> Floats:
        """Each user's bit error rate, as (points, users)."""
        return self.weight[:, None] * (self.user_errors / self.words[:, None])

    @property
    def ber_low(self) -> Floats:
        """The lower end of the 95% interval."""
        return self._limit(0)

    @property
    def ber_high(self) -> Floats:
        """The upper end of the 95% interval. It is positive even where no error was seen."""
        return self._limit(1)

    def _limit(self, end: int) -> Floats:
        points = np.stack([self.words, self.bit_errors, self.squared_errors], axis=1).tolist()
        limits = [
            ber_interval(n, self.users, errors, squares)[end] for n, errors, squares in points
        ]
        return self.weight * np.array(limits, dtype=np.float64)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws the curve with its intervals, and returns the axes. It needs the extra ``plot``.

        Without ``ax``, it joins the curves of the current figure or starts a new one. A point
        without errors becomes an open triangle at its upper bound. ``label``, ``color`` and
        other keywords go to Matplotlib's ``plot``.
        """
        from udfast._simulation.plots import plot_curve  # it imports this module

        return plot_curve(self, ax, **style)

    @overload
    def to_csv(self, path: None = None) -> str: ...
    @overload
    def to_csv(self, path: "str | os.PathLike[str]") -> None: ...
    def to_csv(self, path: "str | os.PathLike[str] | None" = None) -> str | None:
        """Writes one row for each point to ``path``, or without one returns the text."""
        text = csv_text([self])
        if path is None:
            return text
        write_text(path, text)
        return None

    def __str__(self) -> str:
        lines = [
            f"{self.code} ({self.chips} chips, {self.users} users), {self.method}, "
            f"{self.sampling} sampling, seed {self.seed}",
            f"{'Eb/N0 dB':>8} {'BER':>11}  {'95% interval':^22} {'words':>14} "
            f"{'wrong words':>11} {'bit errors':>11}",
        ]
        for db, ber, low, high, words, wrong, errors, *_ in self._points():
            rate = f"{ber:.3e}" if errors else f"< {high:.1e}"
            lines.append(
                f"{db:>8g} {rate:>11}  {low:>9.2e} to {high:<9.2e} {words:>14,} "
                f"{wrong:>11,} {errors:>11,}"
            )
        return "\n".join(lines)

    __repr__ = __str__

    def _points(self) -> Iterable[tuple[Any, ...]]:
        return zip(*(getattr(self, name).tolist() for name in CSV_POINT_COLUMNS), strict=True)

    def _plain(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {name: values[name].tolist() for name in ARRAY_TYPES}

    def __eq__(self, other: object) -> bool:
        return self._plain() == other._plain() if isinstance(other, Curve) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (FORMAT, self._plain())  # lists open under any version of NumPy


def _unpickle(version: int, values: dict[str, Any]) -> Curve:
    """Stored pickles name this function, so it must keep its name and its module."""
    if version > FORMAT:
        raise ValueError(f"this curve was pickled in format {version}; upgrade udfast to open it")
    return Curve(**values)


def _inert(value: object) -> object:
    """Keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def table_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def csv_text(curves: Iterable[Curve]) -> str:
    rows: list[Sequence[object]] = [
        (*CSV_POINT_COLUMNS, *CSV_CURVE_COLUMNS, "format", "user_errors")
    ]
    for curve in curves:
        setup = [getattr(curve, name) for name in CSV_CURVE_COLUMNS]
        for point, errors in zip(curve._points(), curve.user_errors.tolist(), strict=True):
            rows.append((*point, *setup, FORMAT, " ".join(map(str, errors))))
    return table_text(rows)


def write_text(path: "str | os.PathLike[str]", text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
