"""BER curves and matrices, drawn with Matplotlib."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._algebra.sparse import SparseRows, is_sparse, sparse_matrix
from udfast._code import Code, structure_of
from udfast._detectors.signatures import MAX_DENSE_ENTRIES
from udfast._extras import require
from udfast._simulation.text import printable
from udfast._types import Array, Floats
from udfast._work.atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BER_AXES, CURVE_LINE = "udfast-ber", "udfast-curve"
MARKERS = "osD^PX*h<>"  # the curves stay apart in print; "v" is kept for bounds
CURVE_INCHES = (5.4, 4.0)
DOTS_PER_INCH = 200
LABEL_WIDTH, LABEL_LINES = 60, 4
MAX_CELLS_WITH_BORDERS = 72
MAX_PIXELS = 2048  # on a side; finer detail is lost in the picture, and costs GBs


def _matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plot", "plotting")


def literal(text: object) -> str:
    """Keeps a name from being read as mathtext, hidden for a leading underscore, or too wide."""
    lines = textwrap.wrap(printable(text), LABEL_WIDTH, max_lines=LABEL_LINES)
    escaped = "\n".join(lines).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def new_axes(inches: tuple[float, float] = CURVE_INCHES) -> "Axes":
    """Axes for a file: they open no window and leave pyplot alone."""
    ax: Axes = _matplotlib("figure").Figure(figsize=inches, layout="constrained").subplots()
    return ax


def _pyplot_axes(inches: tuple[float, float], reuse: str | None = None) -> "Axes":
    pyplot = _matplotlib("pyplot")
    if pyplot.get_fignums():
        fresh = not pyplot.gcf().axes or not pyplot.gca().has_data()
        if fresh or (reuse and pyplot.gca().get_gid() == reuse):
            current: Axes = pyplot.gca()
            return current
    ax: Axes = pyplot.subplots(figsize=inches, layout="constrained")[1]
    return ax


def figure_format(path: "str | os.PathLike[str]") -> str:
    """Refuses a name that Matplotlib could not write."""
    formats = _matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes()
    suffix = Path(path).suffix[1:].lower()
    if suffix not in formats or suffix == "pgf":  # pgf would need LaTeX
        raise ValueError(f"cannot draw to {path}; end the name in .png, .pdf, .svg or .eps")
    return suffix


def save_figure(ax: Any, path: "str | os.PathLike[str]") -> None:
    # Publishers reject the Type 3 fonts that Matplotlib embeds by default.
    fonts = require("matplotlib", "plot", "plotting").rc_context(
        {"pdf.fonttype": 42, "ps.fonttype": 42}
    )
    with fonts, atomic_write(path) as file:
        ax.figure.savefig(file, format=figure_format(path), dpi=DOTS_PER_INCH)


def _prepare(ax: "Axes") -> None:
    ax.set_gid(BER_AXES)
    ax.set_yscale("log")
    ax.set_xlabel(ax.get_xlabel() or "$E_b/N_0$ (dB)")
    ax.set_ylabel(ax.get_ylabel() or "Bit error rate")
    ax.xaxis.set_major_locator(_matplotlib("ticker").MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.grid(which="major", color="0.82", linewidth=0.6)
    ax.grid(which="minor", color="0.93", linewidth=0.4)
    ax.set_axisbelow(True)


def _legend(ax: "Axes") -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", fontsize="small", framealpha=1)


def plot_rates(ax: "Axes | None", name: str, points: Floats, style: dict[str, Any]) -> "Axes":
    """``points`` has four rows: Eb/N0, the rate, and the ends of its interval."""
    if ax is None:
        ax = _pyplot_axes(CURVE_INCHES, reuse=BER_AXES)
    elif not isinstance(ax, _matplotlib("axes").Axes):
        raise TypeError(
            f"ax must be Matplotlib axes, not {ax!r:.60}; "
            "to write a file, call curve.plot().figure.savefig(path)"
        )
    if ax.get_gid() != BER_AXES:
        _prepare(ax)
    earlier = sum(str(line.get_gid()).startswith(CURVE_LINE) for line in ax.lines)
    style = {
        "label": literal(name),
        "marker": MARKERS[earlier % len(MARKERS)],
        "markersize": 4,
        "linewidth": 1.2,
        "gid": f"{CURVE_LINE}-{earlier}",
        **_matplotlib("cbook").normalize_kwargs(style, _matplotlib("lines").Line2D),
    }
    db, ber, low, high = points[:, np.argsort(points[0])]
    seen = ber > 0
    color = ax.plot(db[seen], ber[seen], **style)[0].get_color()
    if seen.any():
        # A lower limit of zero, or near it, would stretch the axis without end.
        spread = np.array([ber - np.maximum(low, ber / 100), high - ber])[:, seen]
        ax.errorbar(
            db[seen], ber[seen], spread, fmt="none", ecolor=color, elinewidth=0.8, capsize=2
        )
    if not seen.all():
        ax.plot(db[~seen], high[~seen], "v", color=color, markerfacecolor="none", markersize=6)
    _legend(ax)
    return ax


def plot_bound(ax: "Axes", name: str, ebn0_db: Floats, bound: Floats, curve: int) -> None:
    """A dotted line in the colour of the ``curve``-th curve. The rates alone set the axis."""
    line = next(line for line in ax.lines if line.get_gid() == f"{CURVE_LINE}-{curve}")
    limits = ax.get_ylim()
    ax.plot(ebn0_db, bound, ":", color=line.get_color(), linewidth=1.4, label=literal(name))
    ax.set_ylim(limits)
    _legend(ax)


def matrix_inches(chips: int, users: int) -> tuple[float, float]:
    return 7.0, 1.1 + min(max(5.4 * chips / users, 0.8), 6.0)


def _picture(code: Any) -> tuple[Array, int, int, int]:
    """The pixels; the chips and the users; and the size of the largest entry."""
    structure = structure_of(code) if isinstance(code, Code) else None
    if is_sparse(code) or (structure and code.chips * code.users > MAX_DENSE_ENTRIES):
        rows = structure.sparse if structure else sparse_matrix(code)
        shape, entries, step = rows.shape, rows.entries, -(-max(rows.shape) // MAX_PIXELS)
        pixels = np.zeros([-(-length // step) for length in shape], dtype=np.int64)
        pixels[rows.row_numbers() // step, rows.places // step] = entries
    else:
        entries = structure.entries() if structure else _checks.integer_matrix(code)
        shape, step = entries.shape, -(-max(entries.shape) // MAX_PIXELS)
        pixels = entries[::step, ::step]
    return (
        pixels,
        shape[0],
        shape[1],
        max(-int(entries.min(initial=0)), int(entries.max(initial=1))),
    )


def plot_matrix(code: Code | ArrayLike | SparseRows, ax: "Axes | None" = None) -> "Axes":
    """Draws a code's matrix, red for positive entries and blue for negative ones.

    Chips and users count from 1. It needs the extra ``plot``.

    Parameters
    ----------
    code : Code or (chips, users) matrix
        A matrix may be dense or sparse.
    ax : matplotlib.axes.Axes, optional
        By default the current axes if they are empty, and else those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from udfast import ternary
    >>> plot_matrix(ternary(2)).get_title()
    'ternary:2: 4 chips, 8 users'
    """
    pixels, chips, users, largest = _picture(code)
    colors, ticker = _matplotlib("colors"), _matplotlib("ticker")
    if ax is None:
        ax = _pyplot_axes(matrix_inches(chips, users))
    shades = colors.LinearSegmentedColormap.from_list(
        "udfast", ["#2166ac", "#f7f7f7", "#b2182b"], min(2 * largest + 1, 255)
    )
    image = ax.imshow(
        pixels,
        cmap=shades,
        vmin=-largest - 0.5,
        vmax=largest + 0.5,
        extent=(0.5, users + 0.5, chips + 0.5, 0.5),
        aspect="equal" if 0.15 < chips / users < 1.2 else "auto",
        interpolation="nearest",
    )
    for axis, length in ((ax.xaxis, users), (ax.yaxis, chips)):
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
        if max(chips, users) <= MAX_CELLS_WITH_BORDERS:
            axis.set_ticks(np.arange(1.5, length), minor=True)
            axis.grid(which="minor", color="white", linewidth=0.8)
    ax.tick_params(which="minor", length=0)
    name = f"{literal(code.name)}: " if isinstance(code, Code) else ""
    ax.set(xlabel="User", ylabel="Chip", title=f"{name}{chips} chips, {users} users")
    ticks = ticker.MaxNLocator(5, integer=True)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), ticks=ticks)
    return ax
