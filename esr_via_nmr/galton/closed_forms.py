"""The binomial solution of a full sweep for A∥ > 0 (Eq. 38-40)."""

import numpy as np
from scipy.special import gammaln, xlogy

from ..arrays import Array
from ..errors import check_direction, check_number
from .traversal import check_nuclei


def binomial_transitions(nuclei: int, p: float = 0.5) -> Array:
    """Eq. 38: the chance that each row's population ends in each state, on an up sweep.

    Parameters
    ----------
    nuclei : int
    p : float
        The chance of going down at a peg. It ignores the direction of arrival, so the result
        equals the traversal of Eq. 16 only at ½.

    Returns
    -------
    array, shape (2, M, M)
        ``[manifold, state, row]``: the ms=0 term, then the ms=+1 term. State 0 is all down.
    """
    levels, p = check_nuclei(nuclei), check_number("p", p, 0, 1)
    log_factorial = gammaln(np.arange(1, 2 * levels + 1))

    def walks(right: Array | int, down: Array, last: float) -> Array:
        """C(right + down, right)·q^right·p^down × the `last` step, in logarithms."""
        possible = (np.asarray(right) >= 0) & (down >= 0)
        right, down = np.maximum(right, 0), np.maximum(down, 0)
        ways = log_factorial[right + down] - log_factorial[right] - log_factorial[down]
        return possible * last * np.exp(ways + xlogy(right, 1 - p) + xlogy(down, p))

    n, row = np.ogrid[1 : levels + 1, 1 : levels + 1]
    excited = walks(n - 2, levels - row - 1, p)
    excited[0, -1] = 1  # f(n): the last row meets its adiabatic peg at once.
    return np.array([walks(levels - 2, levels - n - row, 1 - p), excited])


def binomial_populations(nuclei: int, p: float = 0.5, direction: str = "up") -> Array:
    """The populations after a full sweep: Eq. 39 going up, and Eq. 40 going down.

    Returns
    -------
    array, shape (2, M)
        Each state's population in ms=0 and in ms=+1. Their sum is the equation's value.
    """
    populations = binomial_transitions(nuclei, p).mean(axis=-1)
    return populations if check_direction(direction) == "up" else populations[:, ::-1]
