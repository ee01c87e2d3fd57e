"""``udfast matrix``: prints, converts or draws a code's matrix."""

import argparse
from typing import Any

from udfast._cli import codes, options
from udfast._files.write import write_matrix
from udfast._simulation import plots


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "matrix",
        help="print, convert or draw a code's matrix",
        description="Write a code's matrix, with a row for each chip and a column for each user.",
    )
    codes.add_code_argument(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw it instead: .png, .pdf, .svg or .eps")
    options.add_input_flags(parser, matrix=True)
    options.add_output_flags(parser, matrix=True)


def run(args: argparse.Namespace) -> int:
    if args.plot is not None:
        plots.figure_format(args.plot)
    matrix = codes.load_matrix(args.code, options.read_options(args))
    if args.plot is not None:
        ax = plots.new_axes(plots.matrix_inches(*matrix.shape))
        plots.save_figure(plots.plot_matrix(matrix, ax), args.plot)
        if args.output == "-":
            return 0
    write_matrix(args.output, matrix, args.output_format, args.output_columns)
    return 0
