"""Named arrays in groups: the one form that MATLAB, NumPy, JSON and HDF5 files are decoded into.

An array's name is its path, such as ``run1.freq``. A single value is an array with no axis.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..arrays import Array
from .names import Name, metadata_name
from .numerals import is_number
from .options import Keys, as_keys
from .rows import check_size
from .scan import MIN_FREQUENCIES

Variables = dict[str, Array]
# Stands for what a file holds under a name, but cannot be decoded, such as a pickled object.
UNREADABLE = np.zeros((0, 0, 0))
_DEEPEST = 12


def variables_in(tree: object) -> Variables:
    """List the arrays in `tree`, which is one array, or dicts and lists of them."""
    variables: Variables = {}
    for path, array in _flattened(tree, "", 0):
        # pandas' JSON repeats its index in every column.
        if not any(np.array_equal(array, variables.get(x, ())) for x in {path, "index"}):
            variables[f"{path} {len(variables)}" if path in variables else path] = array
            check_size(0, 0, len(variables) // 10)
    return variables


def _flattened(node: Any, path: str, depth: int) -> Iterator[tuple[str, Array]]:
    """Each array with its path. A list of records gives an array for each of their keys."""
    if isinstance(node, np.ndarray) and node.dtype.names:
        node = {name: node[name] for name in node.dtype.names}
    elif isinstance(node, np.ndarray) and node.dtype == object:
        node = node.tolist()
    if isinstance(node, Mapping) and node and all(map(is_number, map(str, node))):
        yield "index", as_array(list(node))
        node = list(node.values())
    if isinstance(node, list) and any(isinstance(row, Mapping) for row in node):
        records = [row if isinstance(row, Mapping) else {} for row in node]
        keys = list({key: None for row in records for key in row})
        check_size(0, len(keys) * len(node), len(keys) // 10)
        node = {key: [row.get(key) for row in records] for key in keys}
    if isinstance(node, Mapping) and depth < _DEEPEST:
        for key, item in node.items():
            yield from _flattened(item, f"{path}.{key}" if path else str(key), depth + 1)
    elif node is not None and ((array := as_array(node)).size or array is UNREADABLE):
        yield path, np.squeeze(array)


def as_array(node: Any) -> Array:
    """Numbers if all cells are, with NaN for a null and after a short row. Otherwise text."""
    if isinstance(node, np.ndarray) and node.dtype.kind in "iufc":
        return node
    if issparse(node):
        return UNREADABLE
    if isinstance(node, list) and node and all(isinstance(x, list | np.ndarray) for x in node):
        rows = [row if isinstance(row, list) else row.ravel().tolist() for row in node]
        check_size(0, len(rows) * (width := max(map(len, rows))))
        node = [row + [None] * (width - len(row)) for row in rows]
    try:
        cells = np.array(node, dtype=object)
    except ValueError:
        return UNREADABLE
    if not (kinds := set(map(type, cells.ravel()))) & {bool, np.bool_}:
        for kind in float, complex:
            with suppress(ValueError, TypeError, OverflowError):
                return cells.astype(kind)
    if not all(issubclass(kind, str | bytes | Number | np.generic | None) for kind in kinds):
        return UNREADABLE
    text = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in cells.ravel()]
    return np.array(text, dtype=object).reshape(cells.shape)


def leaf(path: str) -> str:
    """A variable's own name, without its groups."""
    return path.rpartition(".")[2]


def _groups(path: str) -> set[str]:
    """The paths of all groups that hold a variable."""
    return {path[:index] for index, letter in enumerate(path) if letter == "."}


def called(paths: Collection[str], *options: Keys) -> set[str]:
    """The variables that the options name, with or without their groups and their unit."""
    keys = [str(key).lower() for option in options for key in as_keys(option)]
    names = {key.strip("/").replace("/", ".") for key in keys} | {*keys}
    bare = {path: re.sub(r" \([^()]*\)$", "", path.lower()) for path in paths}
    return {path for path, name in bare.items() if {path.lower(), name, leaf(name)} & names}


def with_role(paths: Collection[str], *roles: str | None) -> list[str]:
    return [path for path in paths if Name.of(leaf(path)).role in roles]


def belonging_to(signal: str, variables: Variables) -> Variables:
    """Leave out the groups of other scans, and each value that a nearer group states again.

    A group is another scan's if it has a number, or holds what may be a signal. One that holds
    only settings counts as a part of the group above it. An HDF5 array is the group of its
    attributes.
    """
    own = _groups(f"{signal}.")
    long = [path for path, array in variables.items() if array.size >= MIN_FREQUENCIES]
    signals = with_role(long, "signal", "repeat", "field", None)
    others = {group for path in signals for group in _groups(f"{path}.")}
    others |= {g for path in variables for g in _groups(path) if g[-1:].isdigit()}
    found: dict[str, dict[tuple[int, int], Variables]] = {}
    for path, array in variables.items():
        groups, name = _groups(path), metadata_name(leaf(path))
        is_of_a_fit = name and name.role == "sigma" and groups - own and path not in long
        if not (groups - own) & others and not is_of_a_fit:
            kind = name.role if name else None if array.ndim else leaf(path)
            nearness = len(groups & own), -len(groups)
            found.setdefault(kind or f"{path}.", {}).setdefault(nearness, {})[path] = array
    return {path: array for kind in found.values() for path, array in kind[max(kind)].items()}
