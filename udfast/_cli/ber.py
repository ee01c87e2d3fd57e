"""``udfast ber``: simulates codes over AWGN, and prints, saves and draws their curves."""

import argparse
import math
import os
from decimal import Decimal, DecimalException
from pathlib import Path
from typing import Any

from udfast._backend import backend
from udfast._cli import codes, options
from udfast._code import Code
from udfast._simulation import plots
from udfast._simulation.curve import Curve, csv_text
from udfast._simulation.run import MAX_POINTS, MAX_WORDS, MIN_ERRORS, SAMPLINGS, Simulation
from udfast._simulation.text import write_text
from udfast._simulation.throughput import seconds_per_vector

DEFAULT_POINTS = 10
CONDITIONAL_POINTS = 15
FIRST_SIGMA = 0.6  # where the BER of a UD overloaded code, with chips 2 apart, is near 0.1


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "ber",
        help="simulate the bit error rate over AWGN",
        description="Simulate each CODE with each method, and print a table for each curve.",
    )
    parser.add_argument("codes", nargs="+", metavar="CODE", help=codes.CODE_HELP)
    parser.add_argument(
        "-m",
        "--method",
        action="append",
        metavar="NAMES",
        help="one or more, as in fda,ml (default: each code's first)",
    )
    parser.add_argument(
        "--ebn0",
        nargs="+",
        action="extend",
        metavar="DB",
        help="values and ranges, as in 8,9.5 or 8:16 or 8:0.5:16 (first:step:last)",
    )
    parser.add_argument(
        "--min-errors",
        type=count,
        default=MIN_ERRORS,
        metavar="N",
        help=f"end a point at this many wrong words (default: {MIN_ERRORS})",
    )
    parser.add_argument(
        "--max-words",
        type=count,
        default=MAX_WORDS,
        metavar="N",
        help=f"or at this many words (default: {MAX_WORDS:,})",
    )
    parser.add_argument(
        "--sampling",
        choices=SAMPLINGS,
        default=SAMPLINGS[0],
        help="conditional reaches rare errors with fda, ml and peel (default: plain)",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="default: a new one, printed")
    parser.add_argument("--csv", metavar="FILE", help="save all curves; - prints only the CSV")
    parser.add_argument("--plot", metavar="FILE", help="draw all curves: .png, .pdf, .svg or .eps")
    options.add_work_flags(parser)


def count(text: str) -> int:
    """A whole number that may be written as 1e7. argparse's complaint names this function."""
    if not (value := float(text)).is_integer():
        raise ValueError(text)
    return int(value)


def _expand(item: str) -> list[float]:
    """A value, or a range in MATLAB's notation."""
    try:
        parts = [Decimal(part) for part in item.replace("\u2212", "-").split(":")]
        if len(parts) == 1:
            return [float(parts[0])]
        first, step, last = parts if len(parts) != 2 else (parts[0], Decimal(1), parts[1])
        steps = math.floor((last - first) / step)
    except (DecimalException, ValueError, OverflowError):
        raise ValueError(
            f"--ebn0 takes numbers, first:last or first:step:last, not {item!r}"
        ) from None
    # 8:16:2 would be the single point 8, which nobody means.
    if steps < 0 or (len(parts) == 3 and steps == 0 and first != last):
        raise ValueError(f"--ebn0 {item} takes no step; write a range as first:step:last")
    if steps >= MAX_POINTS:
        raise ValueError(f"--ebn0 {item} has more than the limit of {MAX_POINTS} points")
    return [float(first + index * step) for index in range(steps + 1)]


def _points(args: argparse.Namespace, code: Code) -> list[float]:
    if args.ebn0:
        items = " ".join(args.ebn0).replace(",", " ").split()
        return [value for item in items for value in _expand(item)]
    first = 0
    if code.users > code.chips and code.noise_var(0) > 0:
        first = math.floor(10 * math.log10(code.noise_var(0) / FIRST_SIGMA**2))
    length = DEFAULT_POINTS if args.sampling == "plain" else CONDITIONAL_POINTS
    return [float(db) for db in range(first, first + length)]


def _checkpoints(path: str | None, curves: int) -> list[str | None]:
    """One file for each curve: run.json, run-2.json and so on."""
    if path is None:
        return [None] * curves
    stem, suffix = os.path.splitext(path)
    return [path, *(f"{stem}-{number}{suffix}" for number in range(2, curves + 1))]


def _check_outputs(args: argparse.Namespace) -> None:
    """Fails before the simulation, not after it."""
    if args.plot is not None:
        plots.figure_format(args.plot)
    paths = [path for path in (args.csv, args.plot, args.checkpoint) if path not in (None, "-")]
    for path in paths:
        options.check_writable(path)
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("--csv, --plot and --checkpoint must name different files")


def _throughput(code: Code, curve: Curve) -> str:
    ebn0_db = sorted(curve.ebn0_db.tolist())[len(curve.ebn0_db) * 2 // 3]
    seconds = seconds_per_vector(code, curve.method, ebn0_db)
    rate = _with_prefix(code.users / seconds, "bit/s", {"G": 1e9, "M": 1e6, "k": 1e3, "": 1})
    duration = _with_prefix(seconds, "s", {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9})
    return (
        f"Decoding throughput: {rate}, {duration} a vector "
        f"(at {ebn0_db:g} dB, one thread, {backend()})"
    )


def _with_prefix(value: float, unit: str, prefixes: dict[str, float]) -> str:
    rounded = float(f"{value:.3g}")
    prefix = next((name for name, size in prefixes.items() if rounded >= size), [*prefixes][-1])
    return f"{rounded / prefixes[prefix]:.3g} {prefix}{unit}"


def _simulations(args: argparse.Namespace) -> list[Simulation]:
    methods: list[Any] = " ".join(args.method or []).replace(",", " ").split() or [None]
    pairs = [(code, method) for code in map(codes.load_code, args.codes) for method in methods]
    simulations: list[Simulation] = []
    for (code, method), path in zip(pairs, _checkpoints(args.checkpoint, len(pairs)), strict=True):
        simulations.append(
            Simulation(
                code,
                _points(args, code),
                method=method,
                min_errors=args.min_errors,
                max_words=args.max_words,
                sampling=args.sampling,
                seed=simulations[0].seed if simulations else args.seed,
                checkpoint=path,
            )
        )
    return simulations


def run(args: argparse.Namespace) -> int:
    _check_outputs(args)
    simulations = _simulations(args)
    curves: list[Curve] = []
    with options.scheduler_client(args.scheduler) as executor:
        for simulation in simulations:
            try:
                simulation.run(args.threads, executor, args.progress)
            finally:  # after Ctrl-C too, with the points reached so far
                curve = simulation.curve()
                if args.csv != "-" and len(curve.words):
                    print(f"\n{curve}" if curves else curve, flush=True)
            curves.append(curve)
            if args.csv != "-":
                print(_throughput(simulation.code, curve), flush=True)

    if args.csv == "-":
        print(csv_text(curves), end="")
    elif args.csv is not None:
        write_text(args.csv, csv_text(curves))
    if args.plot is not None:
        ax = plots.new_axes()
        for curve in curves:
            curve.plot(ax)
        plots.save_figure(ax, args.plot)
    return 0
