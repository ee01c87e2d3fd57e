"""The paper's two BER figures, and a third at sizes and rates that it could not reach."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import udfast
from udfast._code import Code
from udfast._simulation import plots
from udfast._simulation.conditional import SAFE_BELOW_ONE
from udfast._simulation.curve import Curve
from udfast._simulation.text import write_text
from udfast._simulation.writing import csv_text

Simulate = Callable[..., Curve]  # ``simulate``, with its seed and its threads chosen
WRONG_WORDS = 2000
FIGURE_FORMATS = ("png", "pdf")
DASHED = {"linestyle": "--", "markerfacecolor": "white"}


class Line(NamedTuple):
    code: Code
    method: str
    label: str
    style: dict[str, Any]


class Figure(NamedTuple):
    name: str
    lines: list[Line]
    ebn0_db: range
    lowest_ber: float


def new_line(code: Code, method: str, label: str, **style: Any) -> Line:
    return Line(code, method, label.format(f"{code.chips}\u00d7{code.users}"), style)


def _comparison(i: int, last_db: int) -> Figure:
    code = udfast.ternary(i)
    lines = [
        *(new_line(code, name, f"Proposed {{}}, {name.upper()}") for name in ("fda", "pda", "ml")),
        new_line(udfast.mashayekhi(i), "fda", "Mashayekhi\u2013Marvasti {}", **DASHED),
        new_line(udfast.singh(i), "multistage", "Singh et al. {} (reconstructed)", **DASHED),
    ]
    return Figure(f"ber_{code.chips}x{code.users}", lines, range(last_db + 1), 1e-5)


def figures() -> list[Figure]:
    deep = [
        new_line(udfast.ternary(i), method, f"Proposed {{}}, {name}", color=color, **style)
        for i, color in ((4, "C0"), (6, "C3"))
        for method, name, style in (
            ("ml", "exact ML", {}),
            ("fda", "FDA", DASHED),
        )
    ]
    return [_comparison(2, 15), _comparison(3, 16), Figure("ber_deep", deep, range(8, 25), 1e-16)]


def measure(line: Line, ebn0_db: range, simulate: Simulate) -> Curve:
    sampling = "conditional" if line.method in SAFE_BELOW_ONE else "plain"
    return simulate(
        line.code, ebn0_db, method=line.method, sampling=sampling, min_errors=WRONG_WORDS
    )


def save(figure: Figure, curves: list[Curve], folder: Path) -> None:
    write_text(folder / f"{figure.name}.csv", csv_text(curves))
    ax = plots.new_axes()
    for line, curve in zip(figure.lines, curves, strict=True):
        curve.plot(ax, label=line.label, **line.style)
    ax.set_ylim(figure.lowest_ber, 1)
    decades = round(-math.log10(figure.lowest_ber))
    ax.set_yticks([10.0**-power for power in range(0, decades + 1, 1 if decades < 10 else 3)])
    for suffix in FIGURE_FORMATS:
        plots.save_figure(ax, folder / f"{figure.name}.{suffix}")
