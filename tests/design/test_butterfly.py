import hashlib
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import udfast
from udfast._algebra.plan import blocks
from udfast._code import structure_of
from udfast._families.butterfly import recognise_butterfly

from reference.unique import is_ud

LONG = [(33, 115), (48, 184), (77, 200), (100, 225), (130, 500), (384, 2048), (511, 2800)]


@cache
def most_users(chips):
    splits = (most_users(a) + most_users(chips - a) + a for a in range(1, chips // 2 + 1))
    return max([{1: 1, 5: 11, 6: 14}.get(chips, 0), *splits])


def codes_of(chips):
    return [udfast.butterfly(chips, users) for users in range(chips, most_users(chips) + 1)]


def energy(code):
    return structure_of(code).energy


def greedy_energies(chips):
    """Joins the two lightest disjoint rows; among equals, those that make the smallest block."""
    rows, block = [{chip} for chip in range(chips)], [{chip} for chip in range(chips)]
    energies = [chips]
    while pairs := [
        (len(rows[a]) + len(rows[b]), len(block[a] | block[b]), a, b)
        for a in range(chips)
        for b in range(a + 1, chips)
        if rows[a].isdisjoint(rows[b])
    ]:
        *_, a, b = min(pairs)
        rows[b] = rows[a] | rows[b]
        rows[a] = rows[b] | {chips + len(energies)}
        for chip in (joined := block[a] | block[b]):
            block[chip] = joined
        energies.append(sum(map(len, rows)))
    return energies


def check_recovery(code, rng):
    words = rng.choice([-1, 1], (40, code.users))
    y = code.encode(words) + rng.uniform(-0.99, 0.99, (40, code.chips))
    assert np.array_equal(code.decode(y, "peel"), words)


@pytest.mark.parametrize("chips", range(1, 33))
def test_every_size_up_to_32_chips(chips, rng):
    codes = codes_of(chips)
    assert codes[-1] == udfast.butterfly(chips)
    for users, code in enumerate(codes, chips):
        assert code.matrix.shape == (chips, users)
        assert abs(code.matrix).max() == 1
        assert is_ud(code.matrix) if users <= 14 else udfast.verify(code.matrix).unique
        assert recognise_butterfly(structure_of(code).sparse).name == code.name
        check_recovery(code, rng)
    energies = list(map(energy, codes))
    assert energies == sorted(set(energies))
    assert all(ours <= greedy for ours, greedy in zip(energies, greedy_energies(chips)))  # noqa: B905


@pytest.mark.parametrize("size", LONG, ids=str)
def test_longer_codes(size, rng):
    code = udfast.butterfly(*size)
    assert abs(code.matrix).max() == 1
    assert udfast.verify(code.matrix).unique
    check_recovery(code, rng)


@pytest.mark.parametrize("chips", [5, 6, 7])
def test_peel_recovers_every_word(chips, backend):
    code = udfast.butterfly(chips)
    words = udfast.to_symbols(np.arange(2**code.users)[:, None] >> np.arange(code.users) & 1)
    y = code.encode(words, amplitude=0.3).astype(np.float32)
    assert np.array_equal(code.decode(y, "peel", amplitude=0.3), words)


def test_peel_takes_any_finite_chips(backend, rng):
    code = udfast.butterfly(22)
    y = rng.choice([-1e300, -7.0, 0.0, 3.0, 1e300], (70, 22))
    assert set(code.decode(y).flat) == {-1, 1}
    y[69, 21] = np.nan
    with pytest.raises(ValueError, match="finite"):
        code.decode(y)


@given(st.integers(7, 4096), st.floats(1, 2.5))
def test_blocks_stay_small_up_to_two_and_a_half_users_a_chip(chips, load):
    code = udfast.butterfly(chips, min(int(load * chips), 16 if chips == 7 else 10240))
    assert structure_of(code).default_method == "ml"
    parts = blocks(structure_of(code).sparse)
    assert max(len(rows) for rows, _ in parts) <= 18
    for members in zip(*parts, strict=True):  # the blocks lie along the diagonal
        assert (np.diff(np.concatenate(members)) == 1).all()


@pytest.mark.parametrize("chips", [*range(1, 19), 26, 4095])
def test_ml_and_llrs_at_two_and_a_half_users_a_chip(chips, rng):
    code = udfast.butterfly(chips, min(5 * chips // 2, udfast.butterfly(chips).users))
    words = rng.choice([-1, 1], (4, code.users))
    clean = code.encode(words)
    y = clean + rng.normal(0, 0.6, clean.shape)
    decided = code.decode(y)
    assert (((y - code.encode(decided)) ** 2).sum(1) <= ((y - clean) ** 2).sum(1)).all()
    assert np.array_equal(np.sign(code.llr(y, 0.36, method="maxlog")), decided)
    assert np.array_equal(np.sign(code.llr(clean, 0.05)), words)


def test_energies():
    expected = {(4, 8): 22, (7, 16): 60, (8, 17): 53, (8, 18): 64, (8, 20): 92, (10, 22): 75}
    expected |= {(12, 27): 96, (16, 35): 117, (64, 143): 501, (100, 225): 800, (256, 575): 2037}
    assert {size: energy(udfast.butterfly(*size)) for size in expected} == expected


def test_the_most_users():
    lengths = 10, 12, 24, 48, 256, 513, 4096
    assert [udfast.butterfly(n).users for n in lengths] == [27, 34, 80, 184, 1280, 1282, 10240]


def digest(codes):
    rows = [structure_of(code).sparse for code in codes]
    numbers = np.concatenate([part for r in rows for part in (r.starts, r.places, r.entries)])
    return hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()[:16]


def test_the_matrices_never_change():
    assert udfast.butterfly(4, 8).matrix.tolist() == [
        [1, 1, 1, 1, 1, 1, 0, 1],
        [1, -1, 1, -1, 0, 0, 1, 0],
        [1, 1, -1, -1, 1, -1, 0, 0],
        [1, -1, -1, 1, 0, 0, 0, 0],
    ]
    short = [code for chips in range(1, 33) for code in codes_of(chips)]
    assert digest(short) == "2dfe65874934e5f2"
    sizes = [*LONG, (256, 575), (1000, 2345), (4090, 10225), (4095, 10237), (4096, 10240)]
    assert digest(udfast.butterfly(*size) for size in sizes) == "098110c3c2735298"


def test_a_code_is_rebuilt_from_its_entries_or_its_pickle():
    code = udfast.butterfly(24)
    assert udfast.Code(code.matrix).name == pickle.loads(pickle.dumps(code)).name == code.name
    altered = code.matrix.copy()
    altered[0] *= -1
    assert udfast.Code(altered).name == "24x80 matrix"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6, 15), "at most 14 users on 6 chips"),
        ((600, 1501), "at most 1500 users"),
        ((8, 7), "from 8 to 20"),
        ((4097,), "from 1 to 4096"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        udfast.butterfly(*arguments)
