import csv
import re
from pathlib import Path

import pytest


def table(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


def test_the_paper_in_one_command(udfast_command):
    pytest.importorskip("matplotlib")
    status, out, _ = udfast_command("paper", "out")
    assert status == 0
    for name, curves in {"ber_4x8": 5, "ber_8x17": 5, "ber_deep": 4, "ours_ber": 4}.items():
        assert Path("out", f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path("out", f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len({(row["code"], row["method"]) for row in table(f"{name}.csv")}) == curves
    deepest = {row["code"]: float(row["ber"]) for row in table("ber_deep.csv")}
    assert all(0 < ber < 1e-15 for ber in deepest.values())

    assert [row["K at L=16"] for row in table("table3.csv")] == [*["48"] * 5, "31", "30", "35"]
    assert {row["Proved UD"] for row in table("table3.csv")} == {"yes"}
    assert float(table("table4.csv")[1]["16x35"]) == pytest.approx(50.24, abs=0.005)

    gaps = re.findall(r"FDA to ML.*\n.*about 1 dB\n +measured: (\S+)", out)
    assert [float(gap) for gap in gaps] == pytest.approx([0.31, 0.32], abs=0.03)
    assert all(row["measured"] in out for row in table("claims.csv"))

    the_papers, ours = out.split("Beyond the paper")
    assert "butterfly" not in the_papers
    assert all(f"butterfly:{size}" in ours for size in ("5:11", "6:14"))
    sizes = {
        row["Chips"]: (row["Classical codes"], row["udfast"]) for row in table("ours_k_max.csv")
    }
    assert [sizes[chips] for chips in "568"] == [("10", "11"), ("13", "14"), ("20", "20")]
    assert {row["Proved UD"] for row in table("ours_k_max.csv")} == {"yes"}
    gains = [float(row["Gain"].split()[0]) for row in table("ours_energy.csv")]
    assert gains == pytest.approx([0.35, 0.91, 1.52, 2.79, 3.88], abs=0.04)
