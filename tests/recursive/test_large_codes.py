"""Ternary codes past 4096 chips, whose counts do not fit 16 bits."""

import ctypes
import gc
import weakref

import numpy as np
import pytest

import udfast
from udfast import capi, fda
from udfast._algebra.sparse import SparseRows
from udfast._code import structure_of
from udfast._families.recursive import recognise_recursive

from reference.tree import PAPER_SEED, SINGLE_USER, grow, top_down
from support.channel import noisy, random_words


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("i", [13, 14, 16, 20])
def test_random_and_extreme_words_decode(i, rng):
    code = udfast.ternary(i)
    users = np.arange(code.users)
    minus = [rng.random(code.users) < 0.5, users < code.users // 2, users > 5, users < 0]
    x = udfast.to_symbols(np.array(minus))
    y = code.encode(x) + rng.uniform(-0.7, 0.7, (len(x), code.chips))
    assert np.array_equal(code.decode(y), x)
    assert np.array_equal(code.decode(y[1].astype(np.float32)), x[1])
    assert np.array_equal(fda.decode(code, y[:2]), x[:2])


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("sigma", [0.5, 5, 1e5, 1e30])
def test_the_fda_equals_its_steps_under_noise(dtype, sigma, rng):
    code = udfast.ternary(15)
    y = noisy(code, 4, sigma, rng).astype(dtype)
    y[::2] = y[::2].round()
    assert np.array_equal(code.decode(y), fda.decode(code, y))
    assert np.array_equal(code.decode(y, amplitude=0.3), fda.decode(code, y / dtype(0.3)))


def test_the_fda_equals_the_plain_reference(rng):
    code = udfast.ternary(13)
    (y,) = noisy(code, 1, 1.5, rng)
    assert code.decode(y).tolist() == top_down(PAPER_SEED, 11, y)


@pytest.mark.parametrize("chip", [0, 1, 6, 7, 4097, 8191])
def test_a_chip_that_is_not_finite_is_named(chip):
    y = np.zeros((2, 8192))
    y[1, chip] = np.nan
    with pytest.raises(ValueError, match=rf"y\[1, {chip}\]"):
        udfast.ternary(13).decode(y)


def test_only_the_fda_is_offered():
    code = udfast.ternary(20)
    y = np.zeros(code.chips)
    assert code.methods == ("fda",)
    for call in (
        lambda: code.decode(y, "ml"),
        lambda: code.decode(y, "peel"),
        lambda: code.llr(y, 1),
    ):
        with pytest.raises(ValueError, match="use 'fda'"):
            call()


def test_the_c_table_decodes_with_the_fda_alone(rng):
    code, decoder, workspace = udfast.ternary(14), ctypes.c_void_p(), ctypes.c_void_p()
    y, x = noisy(code, 2, 1, rng), np.zeros((2, code.users), np.int8)
    assert capi.decoder_new_ternary(14, ctypes.byref(decoder)) == capi.OK
    assert capi.workspace_new(decoder, ctypes.byref(workspace)) == capi.OK
    statuses = [
        capi.decode_f64(decoder, workspace, method, y.ctypes, 2, 1, None, 0, 0, x.ctypes)
        for method in (capi.FDA, capi.ML)
    ]
    capi.workspace_free(workspace)
    capi.decoder_free(decoder)
    assert statuses == [capi.OK, capi.TOO_LARGE]
    assert np.array_equal(x, code.decode(y))


@pytest.mark.parametrize("seed", [PAPER_SEED, SINGLE_USER, [[1, 1], [0, 0], [0, -1]]])
@pytest.mark.parametrize("depth", [0, 1, 4])
def test_sparse_rows_follow_the_recursion(seed, depth):
    rows = structure_of(udfast.recursive(seed, depth)).sparse
    expected = SparseRows.from_dense(grow(seed, depth))
    for part in ("starts", "places", "entries", "width"):
        assert np.array_equal(getattr(rows, part), getattr(expected, part))


def test_large_sparse_rows_encode_alike_and_are_recognised(rng):
    code = udfast.ternary(15)
    rows, (x,) = structure_of(code).sparse, random_words(code, 1, rng)
    chips = np.add.reduceat(rows.entries * x[rows.places], rows.starts[:-1])
    assert np.array_equal(code.encode(x), chips)
    assert recognise_recursive(rows).name == "ternary:15"
    for index in (0, rows.starts[14], -1):
        entries = rows.entries.copy()
        entries[index] *= -1
        assert (
            recognise_recursive(SparseRows(rows.starts, rows.places, entries, rows.width)) is None
        )


def test_a_code_is_freed_without_the_cycle_collector():
    gc.disable()
    try:
        code = udfast.ternary(4)
        code.decode(np.ones(16), "ml"), code.llr(np.ones(16), 1), code.matrix
        structure = weakref.ref(structure_of(code))
        del code
        assert structure() is None
    finally:
        gc.enable()
