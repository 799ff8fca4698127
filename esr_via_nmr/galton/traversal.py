"""Populations falling through a board of pegs (Eq. 16, 20).

A board is an array ``tunnelling[..., k, l]``: column k is an ms=+1 level, rising in energy, and
row l an ms=0 level, falling. Both count from 0. Leading axes hold separate boards.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, check_count, check_direction

MAX_NUCLEI = 12


def check_nuclei(nuclei: int, limit: int = MAX_NUCLEI) -> int:
    """Return the number of levels, 2^N, refusing an N too large for memory."""
    if check_count("nuclei", nuclei, 1) > limit:
        raise InputError(
            f"{nuclei} nuclei make 4^{nuclei} pegs, too many for memory. "
            f"The limit is {limit} nuclei."
        )
    return 2 ** int(nuclei)


def traverse(
    tunnelling: ArrayLike, rows: ArrayLike | None = None, direction: str = "up"
) -> tuple[Array, Array]:
    """Sweep once through a board (Eq. 20, 30, 31).

    Parameters
    ----------
    tunnelling : array, shape (..., columns, rows)
        The probability η of going straight through each peg. 1 takes a peg out of the sweep.
    rows : array, shape (..., rows), optional
        Starting populations of the ms=0 levels. By default they are equal and sum to 1.
    direction : {"up", "down"}
        A down sweep meets the pegs in the opposite order.

    Returns
    -------
    rows, columns : arrays, shapes (..., rows) and (..., columns)
        Final populations of the ms=0 and ms=+1 levels.
    """
    board = np.asarray(tunnelling, dtype=float)
    if board.ndim < 2 or not ((board >= 0) & (board <= 1)).all():
        raise InputError("tunnelling must be an array (..., columns, rows) of values from 0 to 1.")
    start = np.full(board.shape[-1], 1 / board.shape[-1]) if rows is None else np.asarray(rows)
    if start.shape[-1:] != board.shape[-1:]:
        raise InputError(f"rows must hold one population for each of the {board.shape[-1]} rows.")
    order = slice(None, None, 1 if check_direction(direction) == "up" else -1)
    batch = np.broadcast_shapes(board.shape[:-2], start.shape[:-1])
    in_rows = np.zeros((*batch, board.shape[-1])) + start
    in_columns = np.zeros((*batch, board.shape[-2]))
    for _ in _cross_pegs(board[..., order, order], in_rows[..., order], in_columns[..., order]):
        pass
    return in_rows, in_columns


def peg_outflows(tunnelling: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Populations that leave each peg of an up sweep (Eq. 15, 21).

    Parameters
    ----------
    tunnelling : array, shape (..., columns, rows)
    rows, columns : arrays, shapes (..., rows) and (..., columns)
        Populations that enter from the left and from the top.

    Returns
    -------
    rightward, downward : arrays, shape (..., columns, rows)
        What leaves along the peg's row (ms=0) and along its column (ms=+1).
    """
    in_rows = np.zeros_like(tunnelling[..., 0, :], dtype=float) + rows
    in_columns = np.zeros_like(tunnelling[..., 0], dtype=float) + columns
    rightward, downward = np.empty(tunnelling.shape), np.empty(tunnelling.shape)
    for column, row in _cross_pegs(tunnelling, in_rows, in_columns):
        rightward[..., column, row] = in_rows[..., row]
        downward[..., column, row] = in_columns[..., column]
    return rightward, downward


def _cross_pegs(tunnelling: Array, rows: Array, columns: Array) -> Iterator[tuple[Array, Array]]:
    """Apply Eq. 16 in place, and yield the indices of the pegs just crossed.

    A peg depends only on those above it and to its left, so each anti-diagonal is one step.
    """
    width, height = tunnelling.shape[-2:]
    for front in range(width + height - 1):
        first, stop = max(0, front - height + 1), min(width, front + 1)
        column = np.arange(first, stop)
        row = front - column
        in_columns = columns[..., first:stop]
        in_rows = rows[..., row[-1] : row[0] + 1][..., ::-1]
        turned = (1 - tunnelling[..., column, row]) * (in_rows - in_columns)
        in_rows -= turned
        in_columns += turned
        yield column, row
