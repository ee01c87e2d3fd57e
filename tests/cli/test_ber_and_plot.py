"""ber's channels, amplitudes, bounds and several codes; and plot."""

import io
import os
import sys
from pathlib import Path

import pytest

import udfast
from udfast import read_curves, simulate
from udfast._simulation import plots

CODE = udfast.ternary(2)


def test_fading_and_amplitudes_are_those_of_simulate(udfast_command):
    flags = "--channel rayleigh --amplitude 1,1,2,0,1,1,1,1 --seed 3 --csv ber.csv"
    status, out, err = udfast_command("ber", "ternary:2", *flags.split())
    (curve,) = read_curves("ber.csv")
    amplitude = [1, 1, 2, 0, 1, 1, 1, 1]
    assert curve == simulate(CODE, curve.ebn0_db, channel="rayleigh", amplitude=amplitude, seed=3)
    assert (status, err) == (0, "")
    assert "rayleigh channel" in out
    assert curve.ber[0] > 0.05 > 2e-3 > curve.ber[-1]


def test_a_mat_name_gets_a_mat_file(udfast_command):
    scipy_io = pytest.importorskip("scipy.io")
    udfast_command("ber", "ternary:2", "-m", "fda,ml", "--ebn0", "5", "--csv", "ber.mat")
    assert scipy_io.loadmat("ber.mat")["curves"]["method"].tolist() == [["fda", "ml"]]


def test_a_mat_name_without_scipy_fails_before_the_work(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.io", None)
    assert "udfast[mat]" in refusal("ber", "ternary:2", "--csv", "a.mat", "--checkpoint", "run")
    assert os.listdir() == []


def test_each_code_runs_the_methods_that_it_has(udfast_command):
    command = "ber ternary:2 butterfly:4:8 -m fda,ml --ebn0 5 --csv ber.csv"
    status, _, err = udfast_command(*command.split())
    assert (status, err.count("\n")) == (0, 1)
    assert "butterfly:4:8 has no method 'fda'" in err
    assert [(curve.code, curve.method) for curve in read_curves("ber.csv")] == [
        ("ternary:2", "fda"),
        ("ternary:2", "ml"),
        ("butterfly:4:8", "ml"),
    ]


def test_the_bound_is_printed_and_drawn_for_each_code(udfast_command, monkeypatch):
    pytest.importorskip("matplotlib")
    drawn = []
    monkeypatch.setattr(plots, "save_figure", lambda ax, path: drawn.extend(ax.lines))
    command = "ber ternary:2 butterfly:4:8 -m fda,ml --ebn0 11,8 --bound --plot ber.png"
    out = udfast_command(*command.split()).out
    lines = {line.get_label(): line for line in drawn}
    for code in (CODE, udfast.butterfly(4, 8)):
        assert f"      11   {udfast.union_bound(code, 11):.3e}\n" in out
        bound = lines[f"{code.name}, union bound"]
        assert bound.get_ydata() == pytest.approx(udfast.union_bound(code, bound.get_xdata()))
        assert bound.get_color() == lines[f"{code.name}, ML"].get_color()


def test_matrices_of_one_size_are_named_by_their_files(udfast_command):
    Path("a.txt").write_text("1 2 4\n1 0 0\n")
    Path("b.txt").write_text("1 3 9\n1 0 0\n")
    udfast_command("ber", "a.txt", "b.txt", "--ebn0", "5", "--csv", "ber.csv")
    assert [curve.code for curve in read_curves("ber.csv")] == ["a.txt", "b.txt"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ebn0 0:1e999990", "limit"),
        ("--ebn0 0:-1e999990", "takes no step"),
        ("--ebn0 0:1e-999990:1", "limit"),
        ("--ebn0 1e999990:1e999990", "from -200 to 200"),
        pytest.param("--ebn0" + " 0:999" * 10**5, "limit", id="many ranges"),
        ("--ebn0 ,", "takes numbers"),
        ("--ebn0 0:nan", "takes numbers"),
        ("--ebn0 0:inf", "limit"),
        ("--channel rayleigh --sampling conditional", "only for the channel 'awgn'"),
        ("--channel rayleigh --bound", "--bound holds only"),
        ("--amplitude 1,1,1,1,1,1,1,0 --bound", "--bound holds only"),
        ("--csv - --bound", "needs --plot"),
        ("-m fda,ml --checkpoint run.json --csv run-2.json", "different files"),
        ("--amplitude 1e-20,1e20,1,1,1,1,1,1", "times the largest"),
        ("--channel rician", "invalid choice"),
        ("--amplitude 1,2", "8 users"),
        ("--amplitude loud", "--amplitude"),
        ("butterfly:4:8 -m fda", "no method 'fda'"),
        ("butterfly:4:8 -m ml,magic", "no method 'magic'"),
    ],
)
def test_bad_flags(refusal, flags, message):
    assert message in refusal("ber", "ternary:2", *flags.split())


@pytest.fixture
def saved():
    pytest.importorskip("matplotlib")
    simulate(CODE, [5, 7]).to_csv("a.csv")
    simulate(CODE, [5, 7]).to_csv("b.csv")
    simulate(CODE, [5, 7], channel="rayleigh").to_csv("c.csv")


@pytest.mark.usefixtures("saved")
def test_plot_draws_every_curve_under_a_name_of_its_own(udfast_command, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("c.csv").read_bytes())))
    assert udfast_command("plot", "a.csv", "b.csv", "-", "-o", "all.svg") == (0, "", "")
    figure = Path("all.svg").read_text("utf-8")
    for label in ("FDA (a.csv)", "FDA (b.csv)", "ternary:2, FDA, rayleigh channel"):
        assert label in figure


@pytest.mark.usefixtures("saved")
def test_plot_replaces_only_a_file_that_is_named(udfast_command, refusal):
    assert udfast_command("plot", "a.csv").out == "wrote a.png\n"
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "a.png exists" in refusal("plot", "a.csv")
    assert "holds no curves" in refusal("plot", "a.png", "-o", "b.png")
    assert ".png" in refusal("plot", "a.csv", "-o", "b.csv")
    assert "No such file" in refusal("plot", "missing.csv")
