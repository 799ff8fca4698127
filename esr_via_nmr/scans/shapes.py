"""From named arrays to a table with one row for each point. `columns.py` then gives the roles."""

from collections import Counter

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, check_choice
from .dataframes import as_column, table_from_frame
from .names import Name, metadata_name
from .noise import noise_from_neighbours, robust_rms
from .options import Reading
from .rows import check_size
from .scan import MAX_SCANS
from .sweeps import could_be_frequencies
from .table import MISFIT, NO_AXIS, Table, listed
from .variables import UNREADABLE, Variables, belonging_to, called, leaf, with_role

_ADVICE = (
    "Save the frequencies and the signal as two vectors of one length, or name them with "
    f"--frequency-column and --signal-column. {NO_AXIS}"
)
# A matrix's mean along one axis shows a line if it beats the other mean, or noise, by this factor.
_CLEARER = 2.0


def table_from_variables(
    found: Variables, reading: Reading, by: str | None, notes: list[str]
) -> Table:
    """Make a table of the arrays along one axis. `by` is the coordinate of a series."""
    wanted, coordinate = called(found, *reading.columns), called(found, by)
    length, arrays = _along_an_axis(found, wanted, coordinate, reading)
    signals = called(arrays, reading.signal_column) or with_role(arrays, "signal") or arrays
    own = _shared_by([*signals] or with_role(found, "signal", None)[:1], found)
    own = {path: array for path, array in found.items() if path in own or path in wanted} | own
    arrays = {path: array for path, array in arrays.items() if path in own}
    frame, across = _end_to_end(length, arrays, own, coordinate, reading, notes)
    if frame.empty and len(matrices := [array for array in own.values() if array.ndim == 2]) == 1:
        rows = max(matrices[0], matrices[0].T, key=len)  # A table with no header.
        check_size(len(rows), rows.size, rows.shape[1])
        frame = pd.DataFrame(rows).rename(columns=lambda number: f"Var{number + 1}")
    if frame.empty:
        shapes = [f"{path or 'an array'} {array.shape}" for path, array in found.items()]
        held = f" It holds {listed([repr(x[:80])[1:-1] for x in shapes], 30)}." * bool(shapes)
        raise InputError(" ".join([f"The file has no table, or several.{held}", *notes, _ADVICE]))
    table, used = table_from_frame(frame), {*frame, *across}
    for path, array in own.items():
        if path not in used and (not array.ndim or metadata_name(leaf(path))):
            table.metadata.append((leaf(path), MISFIT if array.ndim else str(array)))
    leaves = Counter(leaf(column.title) for column in table.columns)
    for column in table.columns:  # A group's name says nothing of its arrays, unless two are alike.
        name = Name.of(leaf(column.title))
        if "." in column.title and (leaves[leaf(column.title)] == 1 or name.role == "window"):
            column.name = name
    table.notes = [f"Variables: {listed(table.columns)}.", *notes]
    table.other_axis = [as_column(path, 0, pd.Series(values)) for path, values in across.items()]
    table.simulated = dict(table.metadata).get("simulated", "").lower() in ("true", "1", "1.0")
    return table


def _along_an_axis(
    found: Variables, wanted: set[str], by: set[str], reading: Reading
) -> tuple[int, Variables]:
    """Find the number of points in a scan, and the arrays that have a side of that length.

    If several lengths are possible, none is returned. Matrices count only if no vector is a signal.
    """
    vectors = {path: array for path, array in found.items() if array.ndim == 1}
    lengths = {len(vector) for path, vector in vectors.items() if path not in by}
    for path in with_role(found, "frequency"):
        if (axis := found[path]).ndim == 2 and axis.dtype != object:  # One for each scan.
            lengths = {axis.shape[scans_are_rows({path: axis}, reading, [])]}
    groups = {
        length: {path: x for path, x in found.items() if x.ndim in (1, 2) and length in x.shape}
        for length in lengths
    }
    groups = {n: group for n, group in groups.items() if len(group) > 1 and wanted <= group.keys()}
    for is_likelier in (
        lambda group: with_role(group.keys() & vectors, "frequency"),
        lambda group: min(x.size for x in group.values()) > 2,  # A pair of limits is no scan.
        lambda group: (  # Of a matrix's two axes, one may have the values of frequencies.
            group.keys() - vectors
            and any(could_be_frequencies(vectors[path]) for path in group.keys() & vectors)
        ),
    ):
        groups = {n: group for n, group in groups.items() if is_likelier(group)} or groups
    if len(groups) != 1:
        return 0, {}
    ((length, group),) = groups.items()
    own, matrices = group.keys() & vectors, group.keys() - vectors
    if wanted & matrices - {*with_role(matrices, "frequency")}:
        matrices = {*with_role(matrices, "frequency", "window", "direction", "sigma")} | wanted
    elif with_role(own, "signal") or len(wanted & own) > 1:
        matrices = set()
    return length, {path: array for path, array in group.items() if path in own | matrices}


def _shared_by(signals: list[str], found: Variables) -> Variables:
    """Collect the arrays and settings of these signals, which must agree in their sweep and σ."""
    shared: Variables = {} if signals else found
    sweeps = set()
    for signal in signals[:MAX_SCANS]:
        own = belonging_to(signal, found)
        if way := Name.of(signal).direction:  # As in up.signal.
            own = {path: x for path, x in own.items() if not with_role([path], "direction")}
        stated = {path: x for path, x in own.items() if metadata_name(leaf(path))}
        sweeps.add(frozenset((leaf(path), x.ndim or str(x)) for path, x in stated.items()))
        shared |= own | ({"direction": np.array(way)} if way and len(signals) == 1 else {})
    if len(sweeps) > 1:
        raise InputError(
            f"{listed(list(map(repr, signals)))} differ in their window, direction or σ. Name one "
            "signal with --signal-column (signal_column= in Python)."
        )
    return shared


def _end_to_end(
    length: int, arrays: Variables, found: Variables, by: set[str], reading: Reading, notes: list
) -> tuple[pd.DataFrame, Variables]:
    """Lay the scans of matrices end to end. Return them, and the vectors along the other axis.

    A vector that gives each scan's window, direction, σ or name becomes a column instead.
    """
    matrices = {path: array for path, array in arrays.items() if array.ndim == 2}
    if len(sizes := {matrix.size for matrix in matrices.values()}) != 1:
        return pd.DataFrame({} if sizes else arrays), {}
    count = sizes.pop() // length
    check_size(count * length, count * length * len(arrays))
    along = {path: x for path, x in arrays.items() if x.ndim == 1 and path not in by}
    if means := with_role(along, "signal"):  # The mean and its σ are not those of one scan.
        for path in means + with_role(along, "sigma"):
            del along[path], found[path]
    across = {path: x for path, x in found.items() if x.shape == (count,)}
    if count == length:  # Only the axis is sure to go with the points, and not with the scans.
        plausible = [path for path in with_role(along, None) if could_be_frequencies(along[path])]
        axis = called(along, *reading.columns) | {*(with_role(along, "frequency") or plausible)}
        for path in with_role(along, "window", "sigma"):
            found[path] = UNREADABLE if len(set(along[path])) > 1 else np.array(along[path][0])
        along = {path: along[path] for path in axis}
        across = {path: x for path, x in across.items() if path not in along and found[path] is x}
    in_rows = count != length or scans_are_rows(matrices, reading, notes)
    columns = {path: np.tile(vector, count) for path, vector in along.items()}
    for path, matrix in matrices.items():
        columns[path] = (matrix if matrix.shape[1] == length and in_rows else matrix.T).ravel()
    for path in with_role(across, "window", "direction", "sigma", "scan"):
        columns[path] = across.pop(path).repeat(length)
    return pd.DataFrame(columns), {path: x.repeat(length) for path, x in across.items()}


def scans_are_rows(matrices: Variables, reading: Reading, notes: list[str]) -> bool:
    """Whether each row is a scan: by a matrix of frequencies, the user's word, or the signal.

    The mean scan shows a line. The scans' levels may scatter or drift, but show nothing as clear.
    """
    numbers = {path: x.real for path, x in matrices.items() if x.dtype != object}
    for path in with_role(numbers, "frequency"):
        down, along = (np.nansum(abs(np.diff(numbers[path], axis=axis))) for axis in (0, 1))
        return bool(along > down)
    if reading.scans_in is not None:
        return check_choice("scans_in", reading.scans_in, ("rows", "columns")) == "rows"
    for path in [*with_role(numbers, "signal"), *numbers][:1]:
        profiles = sorted((*_structure(numbers[path], axis), axis) for axis in (0, 1))
        (vague, small, _), (clear, large, axis) = profiles
        if clear > _CLEARER * vague and (vague < _CLEARER or large > _CLEARER * small):
            notes.append(f"Each {('row', 'column')[axis]} is a scan, since their mean has a line.")
            return axis == 0
    raise InputError(
        "Neither the shape of the signal's matrix nor its values tell whether each row or each "
        "column is a scan. Say which with --scans-in rows or columns (scans_in= in Python)."
    )


def _structure(matrix: Array, axis: int) -> tuple[float, float]:
    """Return the RMS of a matrix's mean about a parabola, divided by its noise and undivided."""
    cells = pd.DataFrame(matrix).mask(lambda x: (x == 0) | (abs(x) > 1e100))
    profile = cells.mean(axis=axis).dropna().to_numpy(float)
    if len(profile) < 5 or not np.ptp(profile):
        return 1.0, 0.0
    places = np.linspace(-1, 1, len(profile))
    size = np.std(profile - np.polyval(np.polyfit(places, profile, 2), places))
    noise = min(noise_from_neighbours(places, profile), robust_rms(profile - np.median(profile)))
    return max(size / (noise + 1e-9 * abs(profile).max()), 1), size
