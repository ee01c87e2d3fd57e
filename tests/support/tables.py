"""Writes an integer matrix as other programs and people do, without udfast's help."""

import io

import numpy as np
import pytest


class _SciPy:
    """Skips only those tests that use it, where it is not installed."""

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return pytest.importorskip(f"scipy.{name}")


scipy = _SciPy()


def joined(matrix, separator=" ", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in np.asarray(matrix).tolist())


def saved_by(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def octave(kind, fields, body):
    header = "".join(f"# {key}: {value}\n" for key, value in fields.items())
    return f"# Created by Octave 8.4.0\n# name: C\n# type: {kind}\n{header}{body}\n\n"


def octave_sparse(matrix):
    columns, rows = np.nonzero(matrix.T)
    fields = {"nnz": len(rows), "rows": len(matrix), "columns": matrix.shape[1]}
    listed = np.stack([rows + 1, columns + 1, matrix[rows, columns]], axis=1)
    return octave("sparse matrix", fields, joined(listed))


def alist(matrix, padded=True):
    """For a matrix of 0 and 1 with no empty row or column."""
    sides = [[(np.flatnonzero(line) + 1).tolist() for line in side] for side in (matrix.T, matrix)]
    weights = [list(map(len, side)) for side in sides]
    lines = [matrix.shape[::-1], map(max, weights), *weights]
    for side, counts in zip(sides, weights, strict=True):
        lines += [places + [0] * (max(counts) - len(places)) * padded for places in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def nested_in_struct(matrix):
    cell = np.empty((1, 1), object)
    cell[0, 0] = matrix
    return {"run": {"title": "a code", "codes": cell}}


def size(matrix):
    return "{} {}\n".format(*matrix.shape)


# Each of these says what it is, so any matrix can be read back from it without a flag.
SELF_DESCRIBING = {
    "market array": lambda m: saved_by(scipy.io.mmwrite, m),
    "market coordinate": lambda m: saved_by(scipy.io.mmwrite, scipy.sparse.coo_array(m)),
    "market real": lambda m: saved_by(scipy.io.mmwrite, scipy.sparse.coo_array(1.0 * m)),
    "matlab": lambda m: f"C = [{joined(m, ' ', ';')}];\n",
    "python": lambda m: str(m.tolist()),
    "numpy": lambda m: np.array_repr(m, max_line_width=30),
    "mathematica": lambda m: str(m.tolist()).replace("[", "{").replace("]", "}"),
    "octave": lambda m: octave("matrix", {"rows": len(m), "columns": m.shape[1]}, joined(m)),
    "octave int32": lambda m: octave(
        "int32 matrix", {"ndims": 2}, f" {size(m)}{joined(m.T.reshape(-1, 1))}"
    ),
    "octave sparse": octave_sparse,
    "npy": lambda m: saved_by(np.save, m),
    "npy by columns": lambda m: saved_by(np.save, np.asfortranarray(m, ">f8")),
    "npz": lambda m: saved_by(np.savez_compressed, C=m),
    "npz csr": lambda m: saved_by(scipy.sparse.save_npz, scipy.sparse.csr_array(m)),
    "npz dia": lambda m: saved_by(scipy.sparse.save_npz, scipy.sparse.dia_matrix(m)),
    "mat": lambda m: saved_by(scipy.io.savemat, {"C": m}),
    "mat struct": lambda m: saved_by(scipy.io.savemat, nested_in_struct(m), do_compression=True),
    "mat sparse": lambda m: saved_by(scipy.io.savemat, {"C": scipy.sparse.csc_array(1.0 * m)}),
}
# In these, a row or a column of data can look like labels.
PLAIN = {
    "commas": lambda m: joined(m, ","),
    "tabs": lambda m: joined(m, "\t", "\r\n"),
    "spaces": joined,
    "semicolons in UTF-16": lambda m: joined(m, ";").encode("utf-16"),
    "latex": lambda m: "\\begin{pmatrix}\n" + joined(m, " & ", " \\\\\n") + "\\end{pmatrix}\n",
}


def as_bytes(contents):
    return contents if isinstance(contents, bytes) else contents.encode()
