import runpy
from pathlib import Path

import pytest

import udfast

pytest.importorskip("matplotlib")
SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "choosing_figure.py"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(SCRIPT))


def test_the_reference_has_the_textbook_figures(script):
    assert [script["pam_db"](bits) for bits in (1, 2, 3)] == pytest.approx(
        [6.79, 10.52, 14.77], abs=0.005
    )


def test_an_orthogonal_code_needs_what_2_pam_needs(script, monkeypatch, capsys):
    families = {"Hadamard": [udfast.Code([[1, 1], [1, -1]])]}
    monkeypatch.setitem(script["draw"].__globals__, "families", lambda: families)
    script["draw"]("figure.png")
    assert float(capsys.readouterr().out.split()[-2]) == pytest.approx(6.79, abs=0.04)
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_spans_the_loads_of_all_the_codes(script):
    codes = [code for family in script["families"]().values() for code in family]
    loads = [code.users / code.chips for code in codes]
    assert (min(loads), max(loads)) == (1, 3)
