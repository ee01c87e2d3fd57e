"""Every platform, compiler and backend must give the same bits.

The other tests show that these results are right. The digests show that a build, perhaps one that
only runs under an emulator, has not changed any of them. Inputs come from Python's own generator,
whose stream never changes.
"""

import hashlib
import random

import numpy as np
import pytest

import udfast

pytestmark = pytest.mark.usefixtures("backend")


def uniform(*shape):
    generator = random.Random(1)
    return np.reshape([generator.random() for _ in range(np.prod(shape))], shape)


def results(family, size, dtype):
    code = getattr(udfast, family)(size)
    x = np.where(uniform(code.users, 101).T < 0.5, 1, -1)
    y = (
        code.encode(x) + np.linspace(1, 6, 101)[:, None] * (uniform(101, code.chips) - 0.5)
    ).astype(dtype)
    yield code.decode(y)
    yield code.decode(y[-1])
    yield code.decode(y.round())
    yield code.decode(y, amplitude=0.75)
    yield code.decode(y * dtype(2**40))
    if family in ("ternary", "mashayekhi"):
        yield code.decode(y, "ml")
        yield code.decode(y, "ml", noise_var=0.5 + uniform(*y.shape))
        yield code.llr(y[::9], 0.5, prior=uniform(code.users) - 0.5)
        yield code.llr(y[::9], 2**-20)
        yield code.llr(y[::9], 0.5, method="maxlog")


def digest(family, size):
    parts = [*results(family, size, np.float32), *results(family, size, np.float64)]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]


DIGESTS = {
    ("ternary", 1): "fcb17c4336a3097c",
    ("ternary", 2): "d1341fe2c1abe703",
    ("ternary", 3): "40a3d3917f6cbe83",
    ("ternary", 4): "46f8785ab8bfa14a",
    ("ternary", 7): "9934c0a634ecd6cd",
    ("mashayekhi", 2): "a776667003cd721e",
    ("mashayekhi", 5): "3bfd57d1161c3c18",
    ("singh", 4): "64587d429955e47b",
    ("chang_weldon", 4): "09c018981cb4583d",
}


@pytest.mark.parametrize(("family", "size"), DIGESTS)
def test_decoders_give_the_same_bits(family, size):
    assert digest(family, size) == DIGESTS[family, size]


def test_the_verifier_gives_the_same_verdicts():
    matrix = (3 * uniform(24, 48)).astype(int) - 1
    spoiled = np.column_stack([matrix, matrix.sum(axis=1)])
    assert udfast.verify(udfast.ternary(6)).unique is True
    assert udfast.verify(matrix).unique is True
    assert udfast.verify(spoiled).unique is False
    assert udfast.verify(matrix[:14, :22], method="exhaustive").unique is True
    assert udfast.max_users(3).users == 5


def test_the_general_detectors_agree_with_the_tree():
    code = udfast.ternary(2)
    flipped, y = udfast.Code(-code.matrix), 9 * uniform(99, 4) - 4
    assert np.array_equal(flipped.decode(-y, "ml"), code.decode(y, "ml"))
    assert flipped.llr(-y, 0.5) == pytest.approx(code.llr(y, 0.5), abs=1e-10)
