"""ber, info, paper, and the naming of codes."""

import csv
import io
import os
import re
import sys
from pathlib import Path

import pytest

import udfast
from udfast._cli.codes import families, load_code


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_ber_needs_no_flags(udfast_command):
    status, out, err = udfast_command("ber", "ternary:4")
    rates = [float(rate) for rate in re.findall(r"^ +\d+ +(\S+e-\d+) ", out, re.M)]
    assert (status, err, len(rates)) == (0, "", 10)
    assert rates[0] > 0.05 > 2e-5 > rates[-1]
    assert re.search(r"Decoding throughput: [\d.]+ [kMG]bit/s", out)


def test_ber_saves_what_simulate_finds(udfast_command):
    pytest.importorskip("matplotlib")
    flags = "-m fda,ml --ebn0 5:7 --seed 3 --csv all.csv --plot all.svg --checkpoint run.json"
    assert udfast_command("ber", "ternary:2", "mashayekhi:2", *flags.split()).status == 0
    expected = [
        row
        for code in (udfast.ternary(2), udfast.mashayekhi(2))
        for method in ("fda", "ml")
        for row in table(udfast.simulate(code, [5, 6, 7], method=method, seed=3).to_csv())
    ]
    assert table(Path("all.csv").read_text()) == expected
    assert "mashayekhi:2, ML" in Path("all.svg").read_text(encoding="utf-8")
    assert len(list(Path().glob("run*.json"))) == 4


@pytest.mark.parametrize(
    ("words", "points"),
    [("-2:0", [-2, -1, 0]), ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]), ("4:-2:1 -1,2.5", [4, 2, -1, 2.5])],
)
def test_ranges(udfast_command, words, points):
    out = udfast_command("ber", "ternary:1", "--csv", "-", "--ebn0", *words.split()).out
    assert [float(row["ebn0_db"]) for row in table(out)] == points


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("ber ternary", "ternary:I"),
        ("ber ternary:21", "from 1 to 20"),
        ("ber ternary:x", "must be an integer"),
        ("ber trinary:4", "neither a file nor a built-in code"),
        ("ber missing.csv", "missing.csv: No such file"),
        ("ber ternary:2 --ebn0 8:16:2", "first:step:last"),
        ("ber ternary:2 --ebn0 0:0:3", "first:step:last"),
        ("ber ternary:2 --ebn0 0:1e9", "limit"),
        ("ber ternary:2 --max-words 1.5", "invalid count"),
        ("ber ternary:2 -m fda,magic", "no method 'magic'"),
        ("ber ternary:2 -m pda --sampling conditional", "not valid"),
        ("ber ternary:2 --plot ber.docx", ".png"),
        ("ber ternary:2 --csv nowhere/ber.csv", "no folder nowhere"),
        ("ber ternary:2 --csv a --checkpoint a", "different files"),
        ("decode ternary:2 y.csv -m pda", "--noise-var"),
        ("matrix ternary:2 -o nowhere/c.csv", "nowhere"),
        ("matrix ternary:2 -o c.xlsx", "cannot write"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_commands(refusal, command, message):
    if "--plot" in command:
        pytest.importorskip("matplotlib")
    assert message in refusal(*command.split())
    assert os.listdir() == []


def test_a_missing_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.io", None)
    assert "udfast[mat]" in refusal("matrix", "ternary:2", "-o", "c.mat")


@pytest.mark.parametrize("family", families())
def test_a_name_is_a_spec(family):
    code = load_code(f"{family}:2:2" if family == "kronecker" else f"{family}:2")
    assert family == "max_users" or load_code(code.name) == code


def test_info(udfast_command):
    facts = udfast_command("info").out
    assert udfast.__version__ in facts
    assert re.search(rf"^backend: +{udfast.backend()}$", facts, re.M)
    assert re.search(r"^code: +ternary:1$", udfast_command("info", "[1 1 1; 1 0 -1]").out, re.M)


def test_matrix_plot(udfast_command):
    pytest.importorskip("matplotlib")
    pytest.importorskip("matplotlib")
    assert udfast_command("matrix", "ternary:3", "--plot", "c.png") == (0, "", "")
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")
