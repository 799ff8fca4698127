"""The response table: the polarization left by every window of columns (Fig. 11, Eq. 33).

``R[a, b]`` is the polarization after an up sweep through columns a to b − 1 of a board whose
ordinary pegs all have η = 1 − κ/M.

Sweeping every window would cost M³. Instead, note that a board with 1/M in every row *and* every
swept column is unchanged by any peg. The real start is that state less one hole at the top of
each swept column, and between the adiabatic pegs all holes spread alike. So one traversal of a
plain board gives the fate of every hole.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from .traversal import check_nuclei, peg_outflows

FIT_NUCLEI = 8
MAX_FIT_PEG_STRENGTH = 2.0**FIT_NUCLEI / 2
_NODES = 28
_NODE_STEP = np.log1p(MAX_FIT_PEG_STRENGTH) / (_NODES - 1)
_WEAK_LIMIT = 1e-6
_FOUR = np.arange(4)
# From the powers of x to the weights of four nodes at x = 0, 1, 2 and 3.
_LAGRANGE = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))
_LAGRANGE_SLOPES = _FOUR[1:, None] * _LAGRANGE[1:]


@lru_cache(maxsize=8)
def response_table(nuclei: int, peg_strength: float, positive_fraction: float) -> Array:
    """Tabulate R for one bath. The shape is (M + 2, M + 2): the last row and column are padding."""
    table = _tabulate(check_nuclei(nuclei), np.array([peg_strength]), positive_fraction)[0]
    table.flags.writeable = False
    return table


def look_up(table: Array, first: Array, last: Array) -> Array:
    """Interpolate R between the quantiles `first` ≤ `last` of the DOS."""
    flat = table.ravel()
    corners, weights = _triangle(table.shape[-1], first, last)
    return (flat[corners] * weights).sum(axis=0)


def normalised_response(
    first: Array,
    last: Array,
    peg_strength: Array,
    positive_fraction: float,
    with_slopes: bool = False,
) -> Array:
    """R of the N=8 board for any κ, scaled to stay finite as κ → 0.

    With equal shares of both signs it tends to ``last − first``. `peg_strength` broadcasts
    against `first` and `last`. It is interpolated by cubics in log(1 + κ). `with_slopes`, a new
    first axis holds R and its derivatives by `first`, by `last` and by κ.
    """
    tables = _normalised_tables(positive_fraction)
    # Most windows hold nothing of a given line, and leave no polarization.
    is_one_board = peg_strength.size == 1
    live = first != last if is_one_board else ...
    position = np.log1p(peg_strength.ravel() if is_one_board else peg_strength) / _NODE_STEP
    node = np.minimum(np.maximum(position.astype(np.intp) - 1, 0), _NODES - 4)
    powers = (position - node)[..., None] ** _FOUR
    corners, weights = _triangle(len(tables[0]), first[live], last[live])
    at_nodes = tables.take(np.add.outer(_FOUR * tables[0].size, corners + node * tables[0].size))
    at_corners = np.einsum("n...,...n", at_nodes, powers @ _LAGRANGE)
    found = np.zeros((4 if with_slopes else 1, *first.shape))
    found[0][live] = (at_corners * weights).sum(axis=0)
    if not with_slopes:
        return found[0]
    # The triangle's two short sides lie along the two axes, in either order.
    one, other = (at_corners[1:] - at_corners[:-1]) * 2**FIT_NUCLEI
    found[1][live] = by_first = np.where(corners[1] > corners[0] + 1, one, other)
    found[2][live] = one + other - by_first
    by_position = np.einsum("n...,...n", at_nodes, powers[..., :3] @ _LAGRANGE_SLOPES)
    found[3][live] = (by_position * weights).sum(axis=0)
    found[3] /= (1 + peg_strength) * _NODE_STEP
    return found


def _triangle(stride: int, first: Array, last: Array) -> tuple[Array, Array]:
    """Return flat indices and weights for interpolating in a table with rows of length `stride`.

    Each cell is cut into two triangles along first = last. That is the exact average over the
    positions of the levels, so it also holds for a window narrower than their spacing.
    """
    cells = (stride - 2) * (1 - 1e-15)  # So that a quantile of 1 lies in the last cell.
    x, y = first * cells, last * cells
    i, j = x.astype(np.intp), y.astype(np.intp)
    x, y = x - i, y - j
    corner = i * stride + j
    low, high = np.minimum(x, y), np.maximum(x, y)
    corners = [corner, corner + np.where(x > y, stride, 1), corner + (stride + 1)]
    return np.array(corners), np.array([1 - high, high - low, low])


@lru_cache(maxsize=4)
def _normalised_tables(positive_fraction: float) -> Array:
    strengths = np.maximum(np.expm1(_NODE_STEP * np.arange(_NODES)), _WEAK_LIMIT)
    tables = _tabulate(2**FIT_NUCLEI, strengths, positive_fraction)
    tables *= ((2 + strengths) / strengths)[:, None, None]
    return tables


def _tabulate(levels: int, peg_strengths: Array, positive_fraction: float) -> Array:
    """Tables of shape (κ, M + 2, M + 2)."""
    tunnelling = (1 - peg_strengths / levels)[:, None, None]
    plain = np.broadcast_to(tunnelling, (len(peg_strengths), levels, levels))
    hole = np.eye(1, levels)[0]
    rightward, downward = peg_outflows(plain, np.zeros(levels), hole)
    # A hole is "up" once it is in a row. Leaving a column that is "down" gains 2.
    gain = 2 * np.where(np.arange(levels) < levels // 2, positive_fraction, 1 - positive_fraction)
    tables = np.zeros((len(peg_strengths), levels + 2, levels + 2))
    for table, right, down in zip(tables, rightward, downward, strict=True):
        spread = _Spread(right, down)
        returned = positive_fraction * _returned_positive(spread)
        returned += (1 - positive_fraction) * _returned_negative(spread)
        per_hole = np.triu(gain[:, None] - 2 * returned.cumsum(axis=1))
        table[:levels, 1:-1] = per_hole[::-1].cumsum(axis=0)[::-1] / levels
    return tables


class _Spread:
    """The flow from a hole that enters a plain board at its top left, moving down."""

    def __init__(self, rightward: Array, downward: Array) -> None:
        self.levels = len(rightward)
        # The first row and column stay 0, and stand for every negative distance.
        self._right = np.pad(rightward, ((2, 0), (1, 0)))
        self._down = np.pad(downward, ((1, 0), (2, 0)))
        self._down[1, 1] = 1

    def right(self, columns_passed: Array | int, row: Array | int) -> Array:
        return self._right[np.maximum(columns_passed + 1, 0), np.maximum(row + 1, 0)]

    def down(self, column: Array | int, rows_passed: Array | int) -> Array:
        return self._down[np.maximum(column + 1, 0), np.maximum(rows_passed + 1, 0)]


def _returned_negative(spread: _Spread) -> Array:
    """``[k, j]``: the chance that a hole from column k ends in a "down" state at column j, A∥ < 0.

    A hole is missing population. The adiabatic pegs reflect it, so a mirror image gives its flow.
    """
    half = spread.levels // 2
    start, late = np.arange(spread.levels)[:, None], np.arange(half, spread.levels)
    returned = np.zeros((spread.levels, spread.levels))
    returned[:, half:] = spread.down(late - start, half) + spread.right(half - start, late)
    return returned


def _returned_positive(spread: _Spread) -> Array:
    """As `_returned_negative` for A∥ > 0, minus the chance that the hole ends in an "up" column.

    Every path meets the diagonal of adiabatic pegs once. It turns there, and spreads afresh.
    """
    levels, half = spread.levels, spread.levels // 2
    column = np.arange(levels)
    start, early, late = column[:, None], column[:half], column[half:]
    arrives_down = spread.down(column - start, levels - 1 - column)
    arrives_right = spread.right(column - start, levels - 1 - column)
    peg, row = column[:, None], levels - 1 - column[:, None]
    # What sets off rightward spreads as the transpose of what sets off downward.
    after_right = spread.right(half - row, late - peg - 1)
    after_right -= spread.right(levels - row, late - peg - 1)
    after_down = spread.down(late - peg, half - row - 1) - spread.down(late - peg, levels - row - 1)
    returned_late = arrives_down @ after_right + arrives_right @ after_down
    return np.hstack([spread.down(early - start, half), returned_late])
