"""From a file or a DataFrame to a table, on the frequencies that the user gives if it has none."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice
from ..files import located, read_limited
from ..units import to_mhz
from .archives import is_numpy, json_tree, numpy_tree
from .dataframes import table_from_frame
from .hdf5 import hdf5_tree, is_hdf5
from .matlab import is_matlab, matlab_tree
from .names import Name
from .options import Reading
from .outline import table_from_rows
from .qudi import qudi_table
from .rows import MAX_BYTES, RAW_DATA, text_rows
from .scan import MIN_FREQUENCIES
from .shapes import scans_are_rows, table_from_variables
from .sideways import upright
from .table import Table
from .variables import Variables, called, variables_in, with_role
from .workbook import workbook_rows

# Each format's name, how its content or else its suffix tells it, and its decoder.
_BINARY: list[tuple[str, Callable, tuple, Callable]] = [
    ("HDF5", is_hdf5, (".h5", ".hdf5"), hdf5_tree),
    ("MATLAB", is_matlab, (), matlab_tree),
    ("NumPy", is_numpy, (".npy", ".npz"), numpy_tree),
]


def table_of(source: object, reading: Reading, by: str | None = None) -> Table:
    """Read any source as a table. `by` names the coordinate, if the table is to give frames."""
    check_choice("decimal", reading.decimal or ".", (".", ","))
    found, notes = _decoded(source, reading, by)
    if reading.frequencies is not None:
        found = _with_axis(_as_variables(found, reading), reading, notes)
    if not isinstance(found, Table):
        found, notes = table_from_variables(found, reading, by, notes), []
    return replace(found, notes=found.notes + notes, decimal=reading.decimal)


def _decoded(source: Any, reading: Reading, by: str | None) -> tuple[Table | Variables, list[str]]:
    """The table or the named arrays that a source holds, and notes on how they were read."""
    if isinstance(source, pd.Series):
        source = source.to_frame("signal" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise InputError("The DataFrame is empty.")
        return table_from_frame(source), []
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use Scan(f0_mhz, signal, window_mhz=...)."
        )
    if located(source).is_dir():
        raise InputError(f"This is a folder. Give the tables in it, as in run/*.csv. {RAW_DATA}")
    content, suffix = read_limited(source, MAX_BYTES), Path(source).suffix.lower()
    if suffix == ".json":
        return variables_in(json_tree(content)), []
    for kind, is_kind, suffixes, decode in _BINARY:
        if is_kind(content) or suffix in suffixes:
            with _damaged(kind):
                tree, notes = decode(content)
                return variables_in(tree), notes
    has_axis = reading.frequencies is None
    if content.startswith(b"PK\x03\x04"):
        with _damaged(".xlsx"):
            rows, notes = workbook_rows(content, reading.sheet)
    else:
        rows, notes = text_rows(content, reading)
    if has_axis and (table := qudi_table(rows, by is None)):
        return table, notes
    if has_axis and (turned := upright(rows)):
        rows, notes = turned, [*notes, "The table lies in rows."]
    return table_from_rows(rows, has_axis), notes


@contextmanager
def _damaged(kind: str) -> Iterator[None]:
    """Turn any failure of the library that reads this `kind` of file into one clear error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError(
            f"This is not a readable {kind} file: it is damaged, or still being written. Save it "
            "again, or export it as CSV."
        ) from None


def _as_variables(found: Table | Variables, reading: Reading) -> Variables:
    """A table's columns as named arrays. Columns of numbers with no header make one matrix."""
    if not isinstance(found, Table):
        return found
    found.decimal = reading.decimal
    tree: dict[str, Any] = dict(found.metadata) | {"simulated": found.simulated}
    for column in filter(lambda column: column.filled, found.columns):
        values: Any = found.numbers(column) if column.numeric else column.labels
        values = values + 1j * found.numbers(column.imaginary) if column.imaginary else values
        if column.numeric and not any(other.name.words for other in found.columns):
            tree.setdefault("signal", []).append(values)
        else:
            tree[column.title.replace(".", "") or f"Unnamed: {column.position}"] = values
    return {path: array.T for path, array in variables_in(tree).items()}


def _with_axis(found: Variables, reading: Reading, notes: list[str]) -> Variables:
    """Add the user's frequencies, in place of any that the file has. A pair gives its two ends."""
    given, name = reading.frequencies, "frequencies given"
    if isinstance(given, str) and re.fullmatch(r"[-+.\d][^:/\\]*:[^:/\\]+", given):
        given = given.split(":")
    if isinstance(given, str | os.PathLike):
        try:
            axes = _as_variables(_decoded(given, reading, None)[0], reading)
        except InputError as error:
            raise InputError(f"The frequencies' file {given}: {error}") from None
        axes = {path: array for path, array in axes.items() if array.ndim}
        paths = called(axes, reading.frequency_column) or with_role(axes, "frequency") or axes
        given = [axes[path] for path in paths]
        name += "".join(f" ({unit})" for path in paths if (unit := Name.of(path).unit))
    elif np.shape(given) == (2,) and re.search("(?i)hz", str(given)):
        given, name = [to_mhz("The frequency", end) for end in given], f"{name} (MHz)"
    axis = variables_in(np.asarray(given)).get("", np.zeros(0))
    if axis.ndim != 1 or axis.dtype.kind not in "iuf":
        raise InputError(
            "The frequencies must be a start and a stop, one list of numbers, or a file that holds "
            "one. If the file holds several, name one with --frequency-column."
        )
    found = {path: x for path, x in found.items() if not with_role([path], "frequency")}
    long = {path: x for path, x in found.items() if x.size >= MIN_FREQUENCIES}
    paths = called(long, reading.signal_column) or with_role(long, "signal") or long
    path = max(paths, key=lambda path: found[path].size, default="")
    shape = found[path].shape if paths else ()
    if len(axis) == 2 and shape:
        side = len(shape) == 2 and scans_are_rows({path: found[path]}, reading, notes)
        axis = np.linspace(axis[0], axis[1], shape[side])
        notes.append(f"{len(axis)} even steps were taken from the start to the stop.")
    if len(axis) not in shape:
        raise InputError(f"{len(axis)} frequencies are given, but the signal's shape is {shape}.")
    return {name: axis} | found
