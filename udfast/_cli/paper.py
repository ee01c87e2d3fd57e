"""``udfast paper``: the paper's figures and tables, and its claims beside our measurements."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from udfast import _checks
from udfast._cli import options
from udfast._paper import claims, figures, ours, tables
from udfast._simulation import plots, simulate
from udfast._simulation.text import table_text, write_text
from udfast._work.progress import Progress

SEED = 2018


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "paper",
        help="reproduce the paper's figures and tables",
        description="Write the BER figures and Tables III and IV of arXiv:1902.09526 into DIR, "
        "and print each of the paper's claims beside its measurement. A last part, with the "
        "files ours_*, measures udfast's butterfly codes beside the paper's.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")
    parser.add_argument("--seed", type=int, default=SEED, metavar="N", help=f"default: {SEED}")
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="default: 1")


def _write_table(folder: Path, name: str, title: str, table: tables.Table) -> None:
    text = f"{title}\n\n{tables.markdown(table)}"
    write_text(folder / f"{name}.md", text)
    write_text(folder / f"{name}.csv", table_text(table))
    print(text, flush=True)


def _write_ours(folder: Path, run_curve: figures.Simulate) -> None:
    print("\n== Beyond the paper: what follows is udfast's own work ==\n", flush=True)
    title = "Not from the paper: the most users of udfast's ternary codes, beside K_max"
    _write_table(folder, "ours_k_max", title, ours.k_max_table())
    title = "Not from the paper: udfast's butterfly codes beside its codes, under ML at BER 1e-3"
    _write_table(folder, "ours_energy", title, ours.energy_table(run_curve))


def _write_figures(folder: Path, run_curve: figures.Simulate) -> None:
    planned = [*figures.figures(), ours.figure()]
    done, total = 0, sum(len(figure.lines) for figure in planned)
    with Progress("figures", unit="curve", unit_scale=False) as progress:
        for figure in planned:
            curves = []
            for line in figure.lines:
                curves.append(figures.measure(line, figure.ebn0_db, run_curve))
                progress.update(done := done + 1, total)
            figures.save(figure, curves, folder)


def run(args: argparse.Namespace) -> int:
    seed = _checks.whole_number("seed", args.seed, 0)
    threads = _checks.thread_count(args.threads)
    run_curve = partial(simulate, seed=seed, threads=threads, progress=False)
    plots.figure_format("figure.png")  # a missing Matplotlib is reported before the work
    folder: Path = args.folder
    folder.mkdir(parents=True, exist_ok=True)
    options.check_writable(str(folder / "claims.csv"))

    _write_table(folder, "table3", "Table III: ternary codes", tables.table_iii())
    _write_table(folder, "table4", "Table IV: complexity of the proposed codes", tables.table_iv())

    rows: tables.Table = [claims.Claim._fields]
    for claim in claims.claims(run_curve):
        print(f"{claim.topic}\n  paper:    {claim.paper}\n  measured: {claim.measured}", flush=True)
        rows.append(claim)
    write_text(folder / "claims.csv", table_text(rows))

    _write_ours(folder, run_curve)
    _write_figures(folder, run_curve)
    print(f"Wrote the figures, the tables and the claims to {folder}")
    return 0
