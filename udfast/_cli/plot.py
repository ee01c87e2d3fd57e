"""``udfast plot``: draws saved curves in one figure."""

import argparse
import os
import sys
from typing import Any

from udfast._cli import options
from udfast._simulation import plots
from udfast._simulation.curve import Curve, label_of
from udfast._simulation.reading import curves_in, read_curves


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        help="draw saved curves",
        description="Draw the curves of all the FILEs in one figure.",
    )
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="from ber --csv or paper; - is standard input"
    )
    parser.add_argument(
        "-o",
        "--output",
        "--plot",
        metavar="FIGURE",
        help=".png, .pdf, .svg or .eps (default: the first FILE's name with .png, if that is free)",
    )


def _free_name(first_file: str) -> str:
    if first_file == "-":
        raise ValueError("name the figure with -o, as in -o ber.png")
    path = f"{os.path.splitext(first_file)[0]}.png"
    if os.path.lexists(path):
        raise ValueError(f"{path} exists; name the figure with -o, which may replace a file")
    return path


def _read(path: str) -> list[Curve]:
    return curves_in(sys.stdin.buffer, "standard input") if path == "-" else read_curves(path)


def run(args: argparse.Namespace) -> int:
    saved = [(path, curve) for path in args.files for curve in _read(path)]
    output = _free_name(args.files[0]) if args.output is None else args.output
    plots.figure_format(output)
    options.check_writable(output)
    if os.path.realpath(output) in map(os.path.realpath, args.files):
        raise ValueError(f"the figure would replace {output}, which holds curves")
    ax = plots.new_axes()
    for path, curve in saved:
        label = label_of(curve)
        if any(label_of(other) == label and file != path for file, other in saved):
            label += f" ({path})"
        curve.plot(ax, label=plots.literal(label))
    plots.save_figure(ax, output)
    if args.output is None:
        print(f"wrote {output}")
    return 0
