"""Transfer matrices and single paths through a board (Eq. 18-29).

A peg is a pair (column, row). A population is the pair (ms=0, ms=+1): what moves right, and down.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError

Peg = tuple[int, int]

_WALKS = {(1, 0): np.diag([1.0, 0.0]), (0, 1): np.diag([0.0, 1.0])}  # Mr and Md of Eq. 22.
_MAX_PATHS = 200_000


def transfer_matrix(eta: float) -> Array:
    """The 2×2 matrix T that takes a pair of populations through one peg (Eq. 19)."""
    return np.array([[eta, 1 - eta], [1 - eta, eta]])


def laser_reset(populations: ArrayLike) -> Array:
    """Return all population to ms=0, for pairs of shape (..., 2). This is L of Eq. 29."""
    return np.asarray(populations) @ np.array([[1.0, 0.0], [1.0, 0.0]])


def path_probability(tunnelling: ArrayLike, path: Sequence[Peg]) -> Array:
    """The chance of entering `path` from the left and following it (Eq. 24-27).

    Returns the pair that leaves its last peg.
    """
    board = np.asarray(tunnelling)
    on_board = [0 <= k < board.shape[0] and 0 <= row < board.shape[1] for k, row in path]
    if not (on_board and all(on_board)):
        raise InputError(f"A path is a list of (column, row) on the board of shape {board.shape}.")
    population = transfer_matrix(board[tuple(path[0])])[:, 0]
    for (column, row), (next_column, next_row) in pairwise(path):
        walk = _WALKS.get((next_column - column, next_row - row))
        if walk is None:
            raise InputError(f"After {(column, row)} a path must go one peg right or one down.")
        population = transfer_matrix(board[next_column, next_row]) @ walk @ population
    return population


def path_sum(tunnelling: ArrayLike, start: Peg, end: Peg) -> Array:
    """`path_probability` summed over every path from `start` to `end` (Eq. 28)."""
    right, down = end[0] - start[0], end[1] - start[1]
    total = np.zeros(2)
    if min(right, down) < 0:
        return total
    if math.comb(right + down, right) > _MAX_PATHS:
        raise InputError(
            f"There are more than the limit of {_MAX_PATHS:,} paths. "
            "Use peg_outflows, which gives the same sums by recursion."
        )
    for rightward in combinations(range(right + down), right):
        path = [start]
        for step in range(right + down):
            path.append((path[-1][0] + (step in rightward), path[-1][1] + (step not in rightward)))
        total += path_probability(tunnelling, path)
    return total
