"""Non-negative least squares for very many like columns, of which only a few are needed."""

import numpy as np
from scipy import linalg, ndimage, sparse

from ..arrays import Array
from .least_squares import non_negative_solution

_MOST_ROUNDS = 8
# A column waits for a later round if it matches less than this share as well as the best.
_STRONG = 0.1


def sparse_solution(
    columns: sparse.csc_array, basis: Array, target: Array, active: Array, most: int
) -> tuple[Array, Array]:
    """Weights of 0 or more for about `most` of the `columns`, and the residuals.

    All arrays are whitened, and neighbouring columns are alike. The columns of `basis` are free.
    The problem is solved for the `active` columns. Then those that best match what is left join
    them, until none stands out from the noise.
    """
    axes = linalg.orth(basis, 1e-9)
    target, whole = target - axes @ (axes.T @ target), columns.power(2).sum(axis=0)
    own = np.maximum(whole - np.sum((columns.T @ axes) ** 2, axis=1), 1e-3 * whole)
    norms, weights, residuals = np.sqrt(own) + 1e-300, np.zeros(len(own)), target
    for _ in range(_MOST_ROUNDS):
        if active.any():
            chosen = columns[:, active].toarray() / norms[active]
            chosen -= axes @ (axes.T @ chosen)
            # The same problem on as many rows as columns.
            root = np.linalg.cholesky(chosen.T @ chosen + 1e-9 * np.eye(active.sum()))
            found = non_negative_solution(
                root.T, linalg.solve_triangular(root, target @ chosen, lower=True)
            )
            weights[active], residuals = found / norms[active], target - chosen @ found
        matches, active = columns.T @ residuals / norms, weights > 0
        variance = min(residuals @ residuals / max(len(target) - 2 * active.sum(), 1), 1)
        # Noise alone gives a best match of about √(2 log n), so a few of its peaks get in.
        least = max(np.sqrt(1.5 * np.log(len(target)) * variance), _STRONG * matches.max())
        peaks = np.flatnonzero(matches >= np.maximum(ndimage.maximum_filter1d(matches, 3), least))
        joining = peaks[np.argsort(-matches[peaks])][: max(most - active.sum(), 0)]
        if not joining.size:
            break
        active[joining] = True
        active = ndimage.maximum_filter1d(active, 3)
    return weights, residuals
