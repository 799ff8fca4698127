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
from .frames import table_from_frame
from .names import Name
from .rows import MAX_COLUMNS, check_size
from .table import Table, listed

_DEEPEST = 12
_ADVICE = (
    "Save the frequencies and the signal as two vectors of one length, or name them with "
    "--frequency-column and --signal-column."
)


def table_from_variables(tree: object, chosen: Collection[str], unread: str = "") -> Table:
    """Make a table of the arrays in `tree`, which is one array, or dicts and lists of them.

    Vectors of one length are the columns, and single values the metadata. `chosen` are the columns
    that the user named. `unread` says what the file holds besides, in case nothing makes a table.
    """
    variables: dict[str, Array] = {}
    for path, array in _flattened(tree, "", 0):
        variables[path] = array
        check_size(0, 0, len(variables) // 10)
    wanted = {path for path in variables if {path.lower(), _leaf(path).lower()} & {*chosen}}
    frame = _beside_an_axis(variables, wanted)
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
    return replace(table, notes=[f"Variables: {listed(table.columns)}."])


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


def _beside_an_axis(variables: Mapping[str, Array], wanted: set[str]) -> pd.DataFrame | None:
    """The vectors of the one length that makes a table, or else the matrices of repeats."""
    vectors = {path: array for path, array in variables.items() if array.ndim == 1}
    groups = [
        {path: x for path, x in variables.items() if x.ndim in (1, 2) and length in x.shape}
        for length in {len(vector) for vector in vectors.values()}
    ]
    groups = [group for group in groups if len(group) > 1 and wanted <= group.keys()]
    groups = [g for g in groups if _with_role(g.keys() & vectors, "frequency")] or groups
    # A pair of limits is no scan, whatever its name.
    groups = [group for group in groups if min(x.size for x in group.values()) > 2] or groups
    if len(groups) != 1:
        return None
    own = {path: x for path, x in groups[0].items() if path in vectors}
    matrices = {path: x for path, x in groups[0].items() if path not in vectors}
    if matrices and (
        wanted & matrices.keys() or not (_with_role(own, "signal") or len(wanted) > 1)
    ):
        return _repeats(own, {p: x for p, x in matrices.items() if p in wanted} or matrices)
    return pd.DataFrame(own)


def _with_role(paths: Collection[str], role: str) -> list[str]:
    return [path for path in paths if Name.of(_leaf(path)).role == role]


def _repeats(vectors: Mapping[str, Array], matrices: Mapping[str, Array]) -> pd.DataFrame | None:
    """One row for each repeat of each point. The signal or σ of their mean is left out."""
    length = len(next(iter(vectors.values())))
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
