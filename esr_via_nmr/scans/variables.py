"""From named arrays, as MATLAB, NumPy and JSON files hold them, to a table."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .dataframes import as_column, table_from_frame
from .names import Name
from .rows import MAX_COLUMNS, check_size
from .sweeps import could_be_frequencies
from .table import Table, listed

_DEEPEST = 12
_ADVICE = (
    "Save the frequencies and the signal as two vectors of one length, or name them with "
    "--frequency-column and --signal-column."
)


def table_from_variables(
    tree: object, chosen: Collection[str], by: str | None, unread: str = ""
) -> Table:
    """Make a table of the arrays in `tree`, which is one array, or dicts and lists of them.

    Vectors of one length are the columns, and single values the metadata. `chosen` are the columns
    that the user named, and `by` is the coordinate of a series. `unread` says what the file holds
    besides, in case nothing makes a table.
    """
    variables: dict[str, Array] = {}
    for path, array in _flattened(tree, "", 0):
        variables[path] = array
        check_size(0, 0, len(variables) // 10)
    wanted = _called(variables, chosen)
    frame, across = _beside_an_axis(variables, wanted, _called(variables, [str(by).lower()]))
    if frame is None:
        frame = _one_matrix(variables)
    if frame is None:
        shapes = [f"{path or 'an array'} {array.shape}" for path, array in variables.items()]
        found = f"It holds {listed([repr(shape[:80])[1:-1] for shape in shapes], 30)}. "
        raise InputError(f"The file has no one table. {found * bool(shapes)}{unread or _ADVICE}")
    frame.attrs = {_leaf(path): array.item() for path, array in variables.items() if not array.ndim}
    table = table_from_frame(frame)
    leaves = Counter(_leaf(column.title) for column in table.columns)
    # A struct's name says nothing of its fields, unless two are alike.
    for column in table.columns:
        if "." in column.title and leaves[_leaf(column.title)] == 1:
            column.name = Name.of(_leaf(column.title))
    other_axis = [as_column(path, 0, pd.Series(values)) for path, values in across.items()]
    return replace(table, notes=[f"Variables: {listed(table.columns)}."], other_axis=other_axis)


def _called(paths: Collection[str], names: Collection[str]) -> set[str]:
    return {path for path in paths if {path.lower(), _leaf(path).lower()} & {*names}}


def _leaf(path: str) -> str:
    return path.rpartition(".")[2]


def _flattened(node: Any, path: str, depth: int) -> Iterator[tuple[str, Array]]:
    """Each array of numbers or text with its path, such as ``data.freq``, without idle axes."""
    if depth > _DEEPEST:
        return
    if isinstance(node, np.ndarray) and node.dtype.names:
        node = {name: node[name] for name in node.dtype.names}
    elif isinstance(node, np.ndarray) and node.dtype == object:
        node = node.tolist()
    if isinstance(node, list) and node and all(isinstance(row, Mapping) for row in node):
        keys = list(node[0])[:MAX_COLUMNS]
        check_size(0, len(keys) * len(node))
        node = {key: [row.get(key) for row in node] for key in keys}
    if isinstance(node, Mapping):
        for key, item in node.items():
            yield from _flattened(item, f"{path}.{key}" if path else str(key), depth + 1)
    elif (array := _as_array(node)) is not None and array.size:
        yield path, np.squeeze(array)


def _as_array(node: object) -> Array | None:
    """None for anything but numbers, one text or a list of short words. A null is NaN."""
    if isinstance(node, np.ndarray):
        return node if node.dtype.kind in "iufcU" else None
    words: list[Any] = node if isinstance(node, list) else [node]
    if all(isinstance(word, str) for word in words):
        return np.array([word[:80] for word in words])
    if isinstance(node, list | int | float | complex | np.number):
        for kind in float, complex:
            with suppress(ValueError, TypeError, OverflowError):
                return np.array(node, dtype=kind)
    return None


def _beside_an_axis(
    variables: Mapping[str, Array], wanted: set[str], coordinate: set[str]
) -> tuple[pd.DataFrame | None, dict[str, Array]]:
    """The vectors of the one length that makes a table, or else the matrices of repeats.

    With matrices, the vectors along their other axis are returned too, with a value for each row.
    """
    vectors = {path: array for path, array in variables.items() if array.ndim == 1}
    lengths = {len(vector) for path, vector in vectors.items() if path not in coordinate}
    for path in _with_role(variables, "frequency"):
        if (axis := variables[path]).ndim == 2 and axis.dtype.kind != "U":  # One for each scan.
            lengths = {axis.shape[int(np.ptp(axis[0]) > np.ptp(axis[:, 0]))]}
    groups = {
        length: {path: x for path, x in variables.items() if x.ndim in (1, 2) and length in x.shape}
        for length in lengths
    }
    groups = {n: group for n, group in groups.items() if len(group) > 1 and wanted <= group.keys()}
    for is_likelier in (
        lambda group: _with_role(group.keys() & vectors, "frequency"),
        lambda group: min(x.size for x in group.values()) > 2,  # A pair of limits is no scan.
        lambda group: (  # Of a matrix's two axes, one may have the values of frequencies.
            group.keys() - vectors
            and any(could_be_frequencies(vectors[path]) for path in group.keys() & vectors)
        ),
    ):
        groups = {n: group for n, group in groups.items() if is_likelier(group)} or groups
    if len(groups) != 1:
        return None, {}
    ((length, group),) = groups.items()
    own = {path: x for path, x in group.items() if path in vectors}
    matrices = {path: x for path, x in group.items() if path not in vectors}
    chosen, axes = wanted & matrices.keys(), {*_with_role(matrices, "frequency")}
    if not matrices or (not chosen and (_with_role(own, "signal") or len(wanted) > 1)):
        return pd.DataFrame(own), {}
    if chosen - axes:
        matrices = {path: x for path, x in matrices.items() if path in chosen | axes}
    own = {path: x for path, x in own.items() if path not in coordinate}
    if (frame := _repeats(length, own, matrices)) is None:
        return None, {}
    others = {p: x for p, x in vectors.items() if p not in own and len(x) * length == len(frame)}
    return frame, {path: vector.repeat(length) for path, vector in others.items()}


def _with_role(paths: Collection[str], role: str) -> list[str]:
    return [path for path in paths if Name.of(_leaf(path)).role == role]


def _repeats(
    length: int, vectors: Mapping[str, Array], matrices: Mapping[str, Array]
) -> pd.DataFrame | None:
    """One row for each repeat of each point. The signal or σ of their mean is left out."""
    columns = {path: _by_repeat(matrix, length).ravel() for path, matrix in matrices.items()}
    if len(sizes := {len(column) for column in columns.values()}) > 1:
        return None
    check_size(size := sizes.pop(), size * (len(vectors) + len(columns)))
    of_mean = _with_role(vectors, "signal") + _with_role(vectors, "sigma")
    axes = {path: np.tile(x, size // length) for path, x in vectors.items() if path not in of_mean}
    return pd.DataFrame(axes | columns)


def _by_repeat(matrix: Array, length: int) -> Array:
    """Shape (repeats, points). In a square one, repeats are what varies less."""
    if matrix.shape == (length, length) and matrix.dtype.kind != "U":
        with np.errstate(all="ignore"):
            return max(matrix, matrix.T, key=lambda rows: np.var(rows.mean(axis=0)))
    return matrix if matrix.shape[1] == length else matrix.T


def _one_matrix(variables: Mapping[str, Array]) -> pd.DataFrame | None:
    """A lone matrix as a table with no header, whose columns lie along its longer side."""
    matrices = [array for array in variables.values() if array.ndim == 2]
    if len(matrices) != 1:
        return None
    check_size(max(matrices[0].shape), matrices[0].size, min(matrices[0].shape))
    frame = pd.DataFrame(max(matrices[0], matrices[0].T, key=len))
    return frame.set_axis([f"Var{number + 1}" for number in frame.columns], axis=1)
