"""The FDA in vectorised NumPy, with the same leaf table: the baseline for the compiled one."""

import numpy as np

import udfast

CHUNK_CHIPS = 2**18  # keeps the temporaries in cache

_cells = np.mgrid[8:-9:-2, -8:8:2, -6:6:2, -4:4].reshape(4, -1).T
_TABLE = udfast.fda.decode(udfast.ternary(2), _cells).view(np.uint64).ravel()


def _descend(floors: np.ndarray, n: np.ndarray, x: np.ndarray) -> None:
    users = x.shape[1]
    if users == 8:
        cell = n * 384 + (floors[0].clip(-8, 7) >> 1) * 48 + (floors[1].clip(-6, 5) >> 1) * 8
        cell += floors[2].clip(-4, 3) + (4 * 48 + 3 * 8 + 4)
        x.view(np.uint64)[:, 0] = _TABLE.take(cell)
        return
    reach = np.minimum(n, users - n)
    z = np.maximum(np.minimum((floors[0] + 1) >> 1, reach), -reach)
    side, rest = users // 2, len(floors) // 2
    x[:, side] = 1 - 2 * ((n + z) & 1)
    _descend(floors[1 : 1 + rest], (n - z) >> 1, x[:, :side])
    _descend(floors[1 + rest :], (n + z) >> 1, x[:, side + 1 :])


def decode(y: np.ndarray, out: np.ndarray) -> None:
    users, step = out.shape[1], max(4096, CHUNK_CHIPS // y.shape[1])
    for start in range(0, len(y), step):
        floors = np.floor(y[start : start + step]).clip(-users, users).astype(np.int16).T.copy()
        _descend(floors[1:], (users - floors[0]) >> 1, out[start : start + step])
