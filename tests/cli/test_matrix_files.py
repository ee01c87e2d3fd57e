"""Matrices as people publish them, and tables with more in them than the data."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import udfast
from udfast._cli.codes import load_matrix

from support import tables
from support.tables import scipy

SMALLEST, COLLIDING = "1,1,1\n1,0,-1\n", "1,0,1\n0,1,1\n"
HADAMARD = "1,1,1,1\n1,-1,1,-1\n1,1,-1,-1\n1,-1,-1,1\n"
MARKET = "%%MatrixMarket matrix "
LISTED = MARKET + "coordinate integer general\n%\n"
ALIST = "3 2\n2 2\n1 1 2\n2 2\n1 0\n2 0\n1 2\n1 3\n2 3\n"


def saved(contents, name="code.txt"):
    Path(name).write_bytes(tables.as_bytes(contents))
    return name


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        (LISTED + "2 3 4\n1 1 1\n1 3 1\n2 2 1\n2 3 1\n", COLLIDING),
        (MARKET + "coordinate pattern general\n2 3 4\n2 3\n1 1\n1 3\n2 2\n", COLLIDING),
        (MARKET + "array integer general\n%\n2 3\n1\n1\n1\n0\n1\n-1\n", SMALLEST),
        (MARKET + "coordinate integer symmetric\n2 2 2\n1 1 1e3\n2 1 5\n", "1000,5\n5,0\n"),
        (MARKET + "array real skew-symmetric\n2 2\n3.0\n", "0,-3\n3,0\n"),
        (ALIST, COLLIDING),
        (ALIST.replace(" 0", ""), COLLIDING),
        ("2 3\n1 1 1\n1 0 -1\n", SMALLEST),
        ("3 2\n1 1 1\n1 0 -1\n", SMALLEST),
        ("2x3\n1,1,1\n1,0,-1\n", SMALLEST),
        ("2\n1,1\n1,-1\n", "1,1\n1,-1\n"),
        ("++++\n+-+-\n++--\n+--+\n", HADAMARD),
        ("Order 4\n4\n+ + + +\n+ - + -\n+ + - -\n+ - - +\n", HADAMARD),
        ("+++\n+0-\n", SMALLEST),
        ("0101\n0011\n", "0,1,0,1\n0,0,1,1\n"),
        ("2 3\n101\n011\n", COLLIDING),
        ("\\begin{bmatrix}\n1 & 1 & 1 \\\\\n1 & 0 & -1\n\\end{bmatrix}\n", SMALLEST),
        (r"$C = \left[\begin{array}{rrr} 1&1&1\\ \hline 1&0&-1 \end{array}\right]$", SMALLEST),
        ("{{1, 1, 1}, {1, 0, -1}}\n", SMALLEST),
        (tables.octave("int8 matrix", {"ndims": 2}, " 2 3\n 1\n 1\n 1\n 0\n 1\n -1"), SMALLEST),
        (tables.octave("diagonal matrix", {"rows": 2, "columns": 3}, "5\n7"), "5,0,0\n0,7,0\n"),
        (tables.octave_sparse(np.array([[1, 0, 1], [0, 1, 1]])), COLLIDING),
        (
            tables.octave("permutation matrix", {"size": 3, "orient": "c"}, "2\n3\n1"),
            "0,0,1\n1,0,0\n0,1,0\n",
        ),
        ("1 1 1\n1 0 -1\n", SMALLEST),
    ],
)
def test_published_notations(udfast_command, contents, expected):
    assert udfast_command("matrix", saved(contents)) == (0, expected, "")


def test_the_verdict_is_about_the_matrix_and_not_its_list_of_entries(udfast_command):
    result = udfast_command("verify", saved(LISTED + "2 3 4\n1 1 1\n1 3 1\n2 2 1\n2 3 1\n"))
    assert result.status == 1
    assert result.out.startswith("not UD: two words collide on the 2x3 matrix")


@pytest.mark.parametrize("padded", [False, True])
def test_a_larger_alist(udfast_command, padded):
    matrix = abs(udfast.ternary(4).matrix)
    assert udfast_command("matrix", saved(tables.alist(matrix, padded))).out == tables.joined(
        matrix, ","
    )


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (LISTED + "2 3 4\n1 1 1\n1 3 1\n", "announces 4 entries but has 2"),
        (LISTED + "2 3 1\n0 1 1\n", "line 4: value 1 is 0.0, but the matrix has rows 1 to 2"),
        (LISTED + "2 3 1\n1 1 1.5\n", "must be integers"),
        (LISTED + "2 99999999999 1\n1 1 1\n", "a matrix may have"),
        (MARKET + "coordinate complex general\n1 1 1\n1 1 1 1\n", "is complex"),
        (MARKET + "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both sides"),
        (ALIST.replace("1 3\n", "1 2\n"), "different matrices"),
        ("3 3\n1 1 1\n1 0 -1\n", "neither a whole row nor the size of the table, 2x3"),
        ("++++\n+-x-\n", "line 2: value 3 is 'x'"),
        (r"\frac{1}{2}\begin{pmatrix} 2 & 2 \end{pmatrix}", "may change its entries"),
        (r"\begin{pmatrix} 1 & 1 \end{pmatrix}^T", "may change its entries"),
        ("[1 2i; 3 4]", "stack its real and imaginary parts"),
        (tables.saved_by(np.save, np.full((1, 1), 1j)), "stack its real and imaginary parts"),
        (tables.octave("matrix", {"ndims": 3}, "1 1 2\n1\n1"), "several matrices"),
        (tables.saved_by(np.save, np.full((1, 1), 2.0**60)), "may have been rounded"),
    ],
)
def test_faults_in_a_notation_are_named(refusal, contents, message):
    assert message in refusal("verify", saved(contents))


@pytest.mark.parametrize(
    ("contents", "outcomes"),
    [
        (
            "0,1,2\n" + COLLIDING,
            {"--skip-lines 1": COLLIDING, "--skip-lines 0": "+0,+1,+2\n" + COLLIDING},
        ),
        (
            "1,2\n1,1\n1,-1\n",
            {"--skip-lines 1": "1,1\n1,-1\n", "--skip-lines 0": "1,2\n1,1\n1,-1\n"},
        ),
        (
            "chip,u1,u2,u3\n1,1,1,1\n2,1,0,-1\n",
            {"--skip-columns 1": SMALLEST, "--skip-columns 0": "1,1,1,1\n2,1,0,-1\n"},
        ),
        (
            '"V1" "V2" "V3"\n"1" 1 1 1\n"2" 1 0 -1\n',
            {"--skip-columns 1": SMALLEST, "--skip-columns 0": "1,1,1,1\n2,1,0,-1\n"},
        ),
        (
            "1,1,1,1\n2,1,0,-1\n",
            {"--skip-columns 1": SMALLEST, "--skip-columns 0": "1,1,1,1\n2,1,0,-1\n"},
        ),
        (",user 1,user 2,user 3\nchip 1,1,1,1\nchip 2,1,0,-1\n", {"--skip-columns 1": SMALLEST}),
        ("C(:,:,1) =\n\n1 0 1\n0 1 1\n\nC(:,:,2) =\n\n1 1 1\n1 0 -1\n", {"--table 1": COLLIDING}),
        ("1 0 1\n0 1 1\n\n1 1\n1 -1\n", {"--table 1": COLLIDING}),
        ("1 0 1\n0 1 1\n1 1\n", {}),
        ("a,1,1,1\nb,1,0,-1\n", {"--skip-columns 1": SMALLEST}),
        (
            "# code 1\n1 0 1\n0 1 1\n\n# code 2\n1 1 1\n1 0 -1\n",
            {"--table 1": COLLIDING, "--table all": COLLIDING + SMALLEST},
        ),
        ("First\n1 0 1\n0 1 1\nSecond\n1 1 1\n1 0 -1\n", {"--table 1": COLLIDING}),
        ("A = [1 0 1; 0 1 1]\nB = [1 1 1; 1 0 -1]\n", {"--table 1": COLLIDING}),
        (
            "[[[1, 0, 1], [0, 1, 1]], [[1, 1, 1], [1, 0, -1]]]",
            {"--table all": COLLIDING + SMALLEST},
        ),
        (
            "2 2\n1 1\n1 -1\n",
            {"--skip-lines 1": "1,1\n1,-1\n", "--skip-lines 0": "+2,+2\n1,1\n1,-1\n"},
        ),
        (
            "111\n101\n",
            {"--input-format packed": "1,1,1\n1,0,1\n", "--input-format text": "+111\n101\n"},
        ),
        ("1,000\t-1\n-1\t1\n", {"--decimal comma": "1,-1\n-1,1\n"}),
        ("run,7,x\n" + SMALLEST, {"--skip-lines 1": SMALLEST}),
        ("u2,u1,u3\n" + SMALLEST, {"--skip-lines 1": SMALLEST}),
        (tables.saved_by(np.save, np.ones((2, 1, 2))), {"--table all": "1,1\n1,1\n"}),
    ],
)
def test_each_remedy_settles_a_doubt(remedies, contents, outcomes):
    assert remedies("matrix", saved(contents)) == outcomes


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (2, 3), (3, 2), (4, 8), (30, 40)], ids=str)
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("top", ["none", "numbers", "names"])
@pytest.mark.parametrize("corner", [None, "", "chip"])
def test_numbering_is_never_taken_for_data(
    udfast_command, remedies, rng, shape, first, top, corner
):
    matrix = rng.choice([-1, 1], shape)
    rows = [[first + at] * (corner is not None) + row for at, row in enumerate(matrix.tolist())]
    if top != "none":
        names = [f"{'u' * (top == 'names')}{first + at}" for at in range(shape[1])]
        rows.insert(0, [corner] * (corner is not None) + names)
    saved("".join(",".join(map(str, row)) + "\n" for row in rows))
    expected = tables.joined(matrix, ",")
    if corner is None and top != "numbers":
        assert udfast_command("matrix", "code.txt") == (0, expected, "")
    elif top != "none" or len(matrix) > 1:  # a lone number counts nothing
        assert next(iter(remedies("matrix", "code.txt").values())) == expected


@pytest.mark.parametrize(
    ("contents", "flag"),
    [(SMALLEST + "1,2,3\n", "--skip-lines"), ("1,1,1\n1,-1,2\n-1,0,3\n", "--skip-columns")],
)
def test_numbering_below_or_on_the_right_is_questioned(udfast_command, contents, flag):
    assert "may just number" in udfast_command("matrix", saved(contents)).err
    assert udfast_command("matrix", "code.txt", flag, 0) == (0, contents, "")


def test_any_of_several_tables_can_be_chosen(udfast_command, refusal):
    saved("Code A\n1 0 1\n0 1 1\n\nCode B\n2 3\n1 1 1\n1 0 -1\n\n++++\n+-+-\n++--\n+--+\n")
    for number, expected in enumerate([COLLIDING, SMALLEST, HADAMARD], 1):
        assert udfast_command("matrix", "code.txt", "--table", number) == (0, expected, "")
    assert "holds 3 tables" in refusal("matrix", "code.txt", "--table", 4)


def test_a_code_that_needs_flags_is_copied_first(udfast_command, refusal):
    saved("1 1\n1 0\n1 -1\n")
    complaint = refusal("decode", "code.txt", "[3 0]")
    assert "would fit if it were transposed" in complaint
    udfast_command(*complaint.split("'")[1].replace("CODE", "code.txt").split()[1:])
    assert udfast_command("decode", "code.npy", "[3 0]") == (0, "1,1,1\n", "")
    saved("0,1,2\n" + SMALLEST)
    assert "(to udfast matrix, and use the copy" in refusal("decode", "code.txt", "[3 0]")
    assert "transposed" not in refusal("decode", "ternary:1", "[3 0 1]")


@pytest.mark.parametrize("suffix", ["mtx", "npz"])
@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_duplicates_and_zeros_mean_what_they_do_in_scipy(udfast_command, suffix, dtype):
    places = [0, 0, 1, 1, 1, 0, 1], [0, 0, 2, 2, 1, 2, 0]
    matrix = scipy.sparse.coo_array((np.array([1, 2, 1, -1, 0, 1, -4], dtype), places))
    (scipy.io.mmwrite if suffix == "mtx" else scipy.sparse.save_npz)(f"c.{suffix}", matrix)
    expected = tables.joined(matrix.toarray().astype(int), ",")
    assert udfast_command("matrix", f"c.{suffix}") == (0, expected, "")


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0.5, 0.5], 1), ([True, True], 1), (np.array([100, 100], np.int8), -56)],
    ids=["float", "bool", "int8"],
)
def test_duplicates_add_up_in_their_own_type(udfast_command, values, expected):
    matrix = scipy.sparse.coo_array((np.array(values), ([0, 0], [0, 0])))
    scipy.sparse.save_npz("c.npz", matrix)
    assert matrix.toarray() == expected
    assert udfast_command("matrix", "c.npz") == (0, f"{expected}\n", "")


@pytest.mark.parametrize("suffix", ["mtx", "npz", "mat"])
def test_a_large_sparse_matrix_is_never_made_dense(udfast_command, suffix):
    matrix = scipy.sparse.diags_array([1, -1], offsets=[0, 1], shape=(20_000, 20_001), dtype=int)
    scipy.sparse.save_npz("band.npz", matrix.tocsr())
    tracemalloc.start()
    assert udfast_command("matrix", "band.npz", "-o", f"c.{suffix}") == (0, "", "")
    rows = load_matrix(f"c.{suffix}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # of 3 GB
    assert (rows.to_scipy() != matrix).nnz == 0


def test_commands_take_a_large_sparse_code(udfast_command, rng):
    code = udfast.ternary(11)
    scipy.io.mmwrite("c.mtx", code.to_sparse())
    np.save("x.npy", x := rng.choice([-1, 1], (2, code.users)))
    assert udfast_command("verify", "c.mtx").out.startswith("UD: the 2048x4607 matrix")
    assert udfast_command("encode", "c.mtx", "x.npy", "-o", "y.npy") == (0, "", "")
    assert udfast_command("decode", "c.mtx", "y.npy") == (0, tables.joined(x, ","), "")


def test_listed_fractions_may_add_up_to_integers(udfast_command):
    saved(MARKET + "coordinate real general\n1 2 3\n1 2 0.5\n1 1 -1\n1 2 1.5\n")
    assert udfast_command("matrix", "code.txt") == (0, "-1,2\n", "")


def test_a_huge_matrix_is_not_written_with_its_zeros(refusal):
    saved(LISTED + "100000 100000 1\n1 1 1\n")
    assert "pass -o code.npz" in refusal("matrix", "code.txt")


def test_sparse_codes_need_no_scipy():
    script = (
        "import sys; sys.modules['scipy'] = None; from udfast._cli import main; sys.exit("
        "main('matrix ternary:11 -o c.mtx'.split()) or main('verify c.mtx'.split()) or "
        "main('verify ternary:11'.split()))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout.count(b"UD: the 2048x4607 matrix") == 2
