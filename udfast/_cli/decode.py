"""``udfast decode``: received chips to symbols, bits or LLRs."""

import argparse
from typing import Any

import numpy as np

from udfast._cli import codes, options, streams
from udfast._code import detector_of
from udfast._detectors.base import LLR_METHODS
from udfast._files.table import Block
from udfast._symbols import to_bits
from udfast._types import Array


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "decode",
        help="decide the users' symbols from received chips",
        description="Read one received vector a row, and write one row of +1 and -1 for each.",
    )
    streams.add_arguments(parser, "the received vectors")
    parser.add_argument(
        "-m",
        "--method",
        help="one of the code's methods (see udfast info CODE); with --llr, exact or maxlog",
    )
    noise = parser.add_mutually_exclusive_group()
    noise.add_argument(
        "--noise-var", type=float, metavar="V", help="variance per chip, for pda and --llr"
    )
    noise.add_argument("--ebn0", type=float, metavar="DB", help="the same, given as Eb/N0")
    result = parser.add_mutually_exclusive_group()
    result.add_argument("--bits", action="store_true", help="write bits: +1 is 0, and -1 is 1")
    result.add_argument("--llr", action="store_true", help="write ln P(+1)/P(-1) for each user")
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="default: 1")
    options.add_input_flags(parser)
    options.add_output_flags(parser)


def _check_finite(block: Block) -> None:
    block.refuse(~np.isfinite(block.values), "chips must be finite")


def run(args: argparse.Namespace) -> int:
    code, noise_var = codes.load_code(args.code), args.noise_var
    if args.ebn0 is not None:
        noise_var = code.noise_var(args.ebn0, amplitude=args.amplitude)
    if noise_var is None and (
        args.llr or detector_of(code, args.method, args.amplitude).needs_noise_var
    ):
        what = "--llr" if args.llr else f"method {args.method or 'pda'}"
        raise ValueError(f"{what} needs the noise level; pass --noise-var or --ebn0")
    common = {"noise_var": noise_var, "amplitude": args.amplitude, "threads": args.threads}

    def decode(y: Array) -> Array:
        if args.llr:
            return code.llr(y, method=args.method or LLR_METHODS[0], **common)
        x = code.decode(y, args.method, **common)
        return to_bits(x) if args.bits else x

    decode(np.empty((0, code.chips)))  # bad flags fail now, not after the wait for a pipe
    variable = "llr" if args.llr else "bits" if args.bits else "x"
    streams.convert(args, code.chips, "chips", _check_finite, decode, variable)
    return 0
