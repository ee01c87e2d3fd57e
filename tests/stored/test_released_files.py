"""The files in this folder were written by commit fcadfdf, and must open in every later release.

The samples of curves and checkpoints are with their own tests, and udfast-1.h is compiled by the
embedding tests.
"""

import json
import pickle
from pathlib import Path

import pytest

import udfast

STORED = Path(__file__).parent
# NumPy 2 opens the arrays of NumPy 1, but may remark on the module that they name.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")


def unpickled(name):
    return pickle.loads((STORED / name).read_bytes())


def test_codes_keep_their_names_matrices_and_methods():
    stored = unpickled("codes-1.pickle")
    assert len(stored) == 13
    for code, name, matrix, methods in stored:
        assert (code.name, code.matrix.tolist(), code.methods[0]) == (name, matrix, methods[0])
        assert set(code.methods) >= set(methods)


def test_verdicts_keep_their_evidence():
    peeled, refuted, searched, undecided = verdicts = unpickled("verdicts-1.pickle")
    assert [verdict.unique for verdict in verdicts] == [True, False, True, None]
    assert [verdict.method for verdict in verdicts] == ["peeling", *["lattice"] * 3]
    assert udfast.check_certificate(udfast.ternary(3), peeled.certificate)
    assert [word.tolist() for word in refuted.collision] == [[-1, -1, 1], [1, 1, -1]]
    assert (searched.certificate, searched.collision) == (None, None)
    assert "None" in repr(undecided)
    with pytest.raises(ValueError, match="undecided"):
        bool(undecided)


@pytest.mark.parametrize("name", ["certificate-1.pickle", "certificate-1.json"])
def test_certificates_keep_their_steps(name):
    is_json = name.endswith("json")
    certificate = udfast.Certificate.load(STORED / name) if is_json else unpickled(name)
    steps = [[user, t, chips.tolist(), weights.tolist()] for user, t, chips, weights in certificate]
    assert steps == json.loads((STORED / "certificate-1.json").read_text())["steps"]
    assert udfast.check_certificate(udfast.ternary(3), certificate)
    assert not udfast.check_certificate(abs(udfast.ternary(3).matrix), certificate)
