"""Non-negative least squares for very many similar columns, of which only a few are needed."""

from typing import TypeAlias

import numpy as np
from scipy import ndimage, optimize, sparse
from scipy.linalg import lapack

from ..arrays import Array

# A small matrix is quicker as a plain array.
Matrix: TypeAlias = Array | sparse.csc_array

_MOST_ROUNDS = 8
# A column waits for a later round if it matches less than this share as well as the best.
_STRONG = 0.1
# A column under this share of the largest is left out, since it could take any weight.
_UNSEEN = 1e-3


def sparse_solution(
    columns: Matrix, factors: Array, basis: Array, target: Array, active: Array, most: int
) -> tuple[Array, Array]:
    """Find weights of 0 or more for about `most` of the `columns`, and return the residuals too.

    The columns are to be multiplied by each point's `factors`, and are then whitened like the
    other arrays. Neighbouring columns are alike, and those of `basis` are free. The problem is
    solved for the `active` columns. Then those that best match what is left join them, until none
    stands out from the noise.
    """
    axes, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    axes, rows = axes[:, sizes > 1e-9 * sizes[0]], columns.T
    target, whole = target - axes @ (target @ axes), rows**2 @ factors**2
    own = whole - np.sum((rows @ (axes * factors[:, None])) ** 2, axis=1)
    norms = np.sqrt(np.maximum(own, 1e-3 * whole))
    norms[norms <= _UNSEEN * norms.max()] = np.inf
    weights, residuals = np.zeros(len(norms)), target
    for _ in range(_MOST_ROUNDS):
        if active.any():
            chosen = rows[active] if isinstance(rows, np.ndarray) else rows[active].toarray()
            chosen = chosen * factors / norms[active, None]
            chosen -= chosen @ axes @ axes.T
            # The same problem on as many rows as columns.
            root = lapack.dpotrf(chosen @ chosen.T + 1e-9 * np.eye(len(chosen)))[0]
            reduced = lapack.dtrtrs(root, chosen @ target, trans=1)[0]
            found = optimize.nnls(root, reduced, maxiter=30 * len(root))[0]
            weights[active], residuals = found / norms[active], target - found @ chosen
        matches, active = rows @ (residuals * factors) / norms, weights > 0
        count = np.count_nonzero(active)
        variance = min(residuals @ residuals / max(len(target) - 2 * count, 1), 1)
        # Noise alone gives a best match of about √(2 log n), so a few of its peaks get in.
        least = max(np.sqrt(1.5 * np.log(len(target)) * variance), _STRONG * matches.max())
        if count >= most or matches.max() < least:
            break
        peaks = np.flatnonzero(matches >= np.maximum(ndimage.maximum_filter1d(matches, 3), least))
        active[peaks[np.argsort(-matches[peaks])][: most - count]] = True
        active = ndimage.maximum_filter1d(active, 3)
    return weights, residuals
