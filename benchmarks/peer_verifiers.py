"""Other tools on the question of unique decodability. Each returns True, False, or None."""

import math

import numpy as np


def highs(matrix: np.ndarray, seconds: float) -> bool | None:
    """Integer d in [-1, 1], and binary p that marks at least one d_j = 1."""
    from scipy import optimize, sparse

    chips, users = matrix.shape
    identity = sparse.identity(users)
    rows = sparse.bmat(
        [[sparse.csr_matrix(matrix), None], [identity, -2 * identity], [None, np.ones((1, users))]]
    )
    low, high = [0] * chips + [-1] * users + [1], [0] * chips + [np.inf] * (users + 1)
    result = optimize.milp(
        np.zeros(2 * users),
        constraints=optimize.LinearConstraint(rows, low, high),
        integrality=np.ones(2 * users),
        bounds=optimize.Bounds([-1] * users + [0] * users, 1),
        options={"time_limit": seconds},
    )
    return {0: False, 2: True}.get(result.status)


def cp_sat(matrix: np.ndarray, seconds: float) -> bool | None:
    from ortools.sat.python import cp_model

    model, users = cp_model.CpModel(), range(matrix.shape[1])
    d = [model.new_int_var(-1, 1, f"d{user}") for user in users]
    is_one = [model.new_bool_var(f"p{user}") for user in users]
    for row in matrix:
        model.add(sum(int(row[user]) * d[user] for user in np.flatnonzero(row)) == 0)
    for value, marked in zip(d, is_one, strict=True):
        model.add(value - 2 * marked >= -1)
    model.add_bool_or(is_one)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, seconds
    return {cp_model.INFEASIBLE: True, cp_model.OPTIMAL: False}.get(solver.solve(model))


def fpylll(matrix: np.ndarray, _seconds: float) -> bool:
    """The kernel by LLL, then BKZ-20, then every vector of squared length up to K."""
    from fpylll import BKZ, GSO, LLL, Enumeration, EnumerationError, IntegerMatrix

    users = matrix.shape[1]
    embedded = np.hstack([np.eye(users, dtype=int), 2**12 * matrix.T])
    reduced = np.array(
        [list(row) for row in LLL.reduction(IntegerMatrix.from_matrix(embedded.tolist()))]
    )
    kernel = reduced[~reduced[:, users:].any(axis=1), :users]
    assert len(kernel) == users - np.linalg.matrix_rank(matrix)
    lattice = BKZ.reduction(IntegerMatrix.from_matrix(kernel.tolist()), BKZ.Param(20))
    orthogonal = GSO.Mat(lattice)
    orthogonal.update_gso()
    try:
        found = Enumeration(orthogonal, nr_solutions=10**7).enumerate(
            0, len(kernel), users + 0.5, 0
        )
    except EnumerationError:
        return True
    vectors = np.array([x for _, x in found]) @ np.array([list(row) for row in lattice])
    return not math.isclose(abs(vectors).max(axis=1).min(), 1)
