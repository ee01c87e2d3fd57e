"""The forms in which a matrix may come, and those that must be refused."""

import gc
import pickle
import weakref

import numpy as np
import pytest

import udfast

from support.channel import random_words

BIG = 2**53


@pytest.fixture
def sparse():
    return pytest.importorskip("scipy.sparse")


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
def test_every_sparse_format_gives_the_dense_code(form, kind, sparse):
    dense = udfast.ternary(3)
    code = udfast.Code(getattr(sparse, f"{form}_{kind}")(dense.matrix.astype(float)))
    assert (code, code.name) == (dense, dense.name)
    assert np.array_equal(code.to_sparse().toarray(), dense.matrix)


def test_duplicates_add_up_and_explicit_zeros_vanish(sparse):
    listed = sparse.coo_array(([1, 2, 0, 5, -5], ([0, 0, 1, 1, 1], [1, 1, 0, 2, 2])), (2, 3))
    code = udfast.Code(listed)
    assert (code.matrix.tolist(), code.to_sparse().nnz) == ([[0, 3, 0], [0, 0, 0]], 1)
    assert listed.nnz == 5


def test_changing_a_sparse_copy_leaves_the_code(sparse):
    code = udfast.Code([[1, 2, 4]])
    code.to_sparse().data[:] = 0
    assert code.to_sparse().toarray().tolist() == [[1, 2, 4]]


def test_a_large_sparse_matrix_is_never_dense(sparse, rng):
    rows = sparse.diags([1, 2], [0, 3], (100_000, 100_003), dtype=int).tocsr()
    code = udfast.Code(rows)
    x = random_words(code, 3, rng)
    assert np.array_equal(code.encode(x), x @ rows.T)
    assert code.noise_var(0) == pytest.approx(500_000 / 100_003 / 2)
    stored = pickle.dumps(code)
    assert len(stored) < 10**7
    assert pickle.loads(stored) == code != udfast.Code(-rows)
    with pytest.raises(ValueError, match=r"past the limit.*to_sparse"):
        _ = code.matrix


def test_a_bad_sparse_entry_is_named(sparse):
    with pytest.raises(ValueError, match=r"matrix\[1, 2\] is 0.5"):
        udfast.Code(sparse.csr_array([[1, 0, 0], [0, 0, 0.5]]))
    with pytest.raises(ValueError, match="not empty"):
        udfast.Code(sparse.csr_array((0, 3)))


@pytest.mark.parametrize("take", [udfast.Code, udfast.verify])
@pytest.mark.parametrize(
    "matrix",
    [
        np.array([[BIG + 1, 2, BIG + 3]], float),
        np.array([[1, -(2**24) - 1]], np.float32),
        np.array([[1, 2049]], np.float16),
        [[1, float(BIG)]],
        np.array([[1, np.float32(2**24)]], object),
    ],
    ids=["float64", "float32", "float16", "list", "object"],
)
def test_floats_that_may_have_been_rounded_are_refused(matrix, take):
    with pytest.raises(ValueError, match="may have been rounded"):
        take(matrix)


def test_a_data_frame_cannot_round_its_way_to_ud():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"a": [BIG + 1], "b": [2.0], "c": [BIG + 3]})
    with pytest.raises(ValueError, match="integer type"):
        udfast.verify(frame)
    assert udfast.verify(frame.astype("int64")).unique is False


def test_the_largest_exact_floats_pass():
    assert udfast.Code(np.array([[BIG - 1.0]])).matrix[0, 0] == BIG - 1


@pytest.mark.parametrize("take", [udfast.Code, udfast.verify])
def test_a_complex_matrix_is_told_to_stack_its_parts(take):
    with pytest.raises(TypeError, match="stack its real and imaginary parts"):
        take([[1, 1j]])


def test_whole_floats_count_as_integers():
    code = udfast.ternary(4.0)
    assert (code.name, udfast.kronecker(2.0, np.float32(4)).name) == ("ternary:4", "kronecker:2:4")
    assert code.decode(code.matrix.sum(axis=1), threads=2.0).tolist() == [1] * 35


@pytest.mark.parametrize(
    "build",
    [
        lambda: udfast.ternary(3),
        lambda: udfast.singh(2),
        lambda: udfast.chang_weldon(2),
        lambda: udfast.kronecker(2, 4),
        lambda: udfast.butterfly(5, 11),
        lambda: udfast.Code([[1, 1], [1, -1]]),
        lambda: udfast.Code([[1, 2, 4, 0], [0, 3, -1, 1]]),
    ],
)
def test_a_code_needs_no_cycle_collector(build):
    def use(code):
        y = np.zeros(code.chips)
        for amplitude in (1.0, np.arange(code.users) > 0):
            for method in code.methods:
                code.decode(y, method, amplitude=amplitude, noise_var=1)
            code.llr(y, np.arange(1, code.chips + 1), amplitude=amplitude)
        return weakref.ref(code)

    use(build())  # imports leave garbage of their own
    gc.collect()
    gc.disable()
    try:
        dropped = use(build())
        assert dropped() is None
        assert gc.collect() == 0
    finally:
        gc.enable()
