"""Gram-Schmidt data of a lattice basis, with a bound on what rounding did to it.

Let Q and R be the computed factors of the basis B, and d = x B a witness. Enumeration works with
t = x R, which should be the projection Q d. The two differ by at most the sum of |x_i| e_i, where
e_i is the measured residual of row i plus the worst rounding of the sums that follow. In turn
|x_i| <= |t| |column i of R^-1|. So their relative difference is at most kappa, the sum of
e_i |column i of R^-1|, whatever the accuracy of Q and R.
"""

from typing import NamedTuple

import numpy as np

from udfast._types import Floats, Matrix

MAX_SLACK = 1e-3  # beyond this, the first-order bound is not to be trusted


class GramSchmidt(NamedTuple):
    coordinates: Floats  # R: lower triangular, with a positive diagonal
    directions: Floats  # Q: orthonormal rows
    slack: float  # relative

    @property
    def is_sound(self) -> bool:
        return self.slack < MAX_SLACK

    @property
    def margin(self) -> float:
        """Enough to add to a length, a squared length or a 1-norm of a witness's projection."""
        return 4 * int(self.directions.shape[1]) * self.slack


def gram_schmidt_with_error_bound(basis: Matrix) -> GramSchmidt:
    rows = basis.astype(np.float64)
    q, r = np.linalg.qr(rows.T)
    signs = np.where(r.diagonal() < 0, -1.0, 1.0)
    coordinates, directions = r.T * signs, (q * signs).T
    if not (coordinates.diagonal() > 0).all():
        return GramSchmidt(coordinates, directions, np.inf)
    rounding = sum(basis.shape) ** 1.5 * np.finfo(np.float64).eps
    residuals = np.linalg.norm(rows @ directions.T - coordinates, axis=1)
    errors = residuals + rounding * np.linalg.norm(rows, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        kappa = errors @ np.linalg.norm(np.linalg.inv(coordinates), axis=0)
    skew = np.linalg.norm(directions @ directions.T - np.eye(len(basis)))
    # The factor 4 and the floor leave room for the rounding of this very bound.
    return GramSchmidt(coordinates, directions, float(4 * (kappa + skew) + 1e-9))
