"""Curves as CSV, pickles and pictures."""

import csv
import dataclasses
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import udfast

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def curve():
    return udfast.simulate(udfast.ternary(2), [10, 6, 30], max_words=5000, seed=1)


@pytest.fixture
def _figures():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_csv_holds_every_count_exactly(curve):
    curve.to_csv("curve.csv")
    assert Path("curve.csv").read_text() == curve.to_csv()
    rows = list(csv.DictReader(io.StringIO(curve.to_csv())))
    for name in ("ebn0_db", "ber", "ber_low", "ber_high", "words", "word_errors", "bit_errors"):
        assert [float(row[name]) for row in rows] == getattr(curve, name).tolist()
    assert [[*map(int, row["user_errors"].split())] for row in rows] == curve.user_errors.tolist()
    assert (rows[0]["code"], rows[0]["seed"]) == ("ternary:2", "1")


def test_stored_curves_still_open(curve):
    stored = pickle.loads((SAMPLES / "curve-1.pickle").read_bytes())
    table = np.genfromtxt(SAMPLES / "curve-1.csv", delimiter=",", names=True)
    np.testing.assert_allclose(stored.ber, table["ber"])
    assert pickle.loads(pickle.dumps(curve)) == curve != stored


def test_a_curve_cannot_be_changed(curve):
    with pytest.raises(ValueError, match="read-only"):
        curve.words[0] = 1


@pytest.mark.usefixtures("_figures")
def test_names_stay_text(curve):
    odd = dataclasses.replace(curve, code="_$\\oops$", method="=1+1\r\x1b")
    assert "'=1+1" in odd.to_csv()
    ax = odd.plot()
    ax.figure.canvas.draw()  # as mathtext, this would fail
    assert "oops" in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.usefixtures("_figures")
def test_a_long_name_stays_within_the_axes(curve):
    ax = dataclasses.replace(curve, code="folder/" * 400).plot()
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().width < ax.get_window_extent().width


@pytest.mark.usefixtures("_figures")
def test_the_legend_hides_no_point():
    for channel, points in (("awgn", range(11)), ("rayleigh", [0, 20, 40])):
        ax = udfast.simulate([[1]], points, channel=channel, max_words=10**6, seed=1).plot()
    ax.figure.canvas.draw()
    drawn = ax.transData.transform(np.vstack([line.get_xydata() for line in ax.lines]))
    assert ax.get_legend().get_window_extent().count_contains(drawn) == 0


@pytest.mark.usefixtures("_figures")
def test_a_plot_shows_rates_intervals_and_bounds(curve):
    ax = curve.plot(c="red", label="mine")
    line, bound = ax.lines[0], ax.lines[-1]
    assert (ax.get_yscale(), line.get_color(), line.get_label()) == ("log", "red", "mine")
    np.testing.assert_array_equal(line.get_xydata(), [[6, curve.ber[1]], [10, curve.ber[0]]])
    np.testing.assert_array_equal(bound.get_xydata(), [[30, curve.ber_high[2]]])
    bar = ax.collections[0].get_segments()[0]
    np.testing.assert_allclose(bar[:, 1], [curve.ber_low[1], curve.ber_high[1]])


@pytest.mark.usefixtures("_figures")
def test_curves_share_a_figure_but_not_with_a_matrix(curve):
    picture = udfast.plot_matrix(udfast.ternary(3))
    np.testing.assert_array_equal(picture.images[0].get_array(), udfast.ternary(3).matrix)
    first = curve.plot()
    assert curve.plot() is first is not picture
    assert len(first.get_legend().get_texts()) == 2


@pytest.mark.usefixtures("_figures")
def test_a_path_is_not_axes(curve):
    with pytest.raises(TypeError, match="savefig"):
        curve.plot("ber.png")


@pytest.mark.usefixtures("_figures")
def test_a_sparse_matrix_is_drawn_like_a_dense_one():
    pytest.importorskip("scipy")
    code = udfast.ternary(3)
    pixels = udfast.plot_matrix(code.to_sparse()).images[0].get_array()
    np.testing.assert_array_equal(pixels, code.matrix)


def test_simulating_loads_no_optional_package():
    script = (
        "import sys, udfast; udfast.simulate(udfast.ternary(2), 5).to_csv();"
        "print(*{'matplotlib', 'scipy', 'tqdm', 'distributed'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
