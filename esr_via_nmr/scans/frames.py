"""A series as frames. A frame is the scans that were taken at one value of a coordinate."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..progress import working
from .columns import column_named
from .coordinates import coordinates
from .options import Reading
from .reader import points_of, scans_by_frame, scans_of
from .repeats import BY_REPEAT, passes
from .scan import Scan
from .sources import table_of
from .table import Column, Table, listed

# A week of logging gives this many at one frame every 3 s.
MAX_FRAMES = 200_000
# A column with a new value in this share of the rows was logged point by point, as a clock is.
_LOGGED = 0.75


class Frame(NamedTuple):
    """The `scans` at one `coordinate`, or the `error` that says why they could not be read."""

    source: str
    coordinate: float | str | None
    scans: Sequence[Scan] = ()
    error: str | None = None


def is_several(sources: Any) -> bool:
    """Whether this is a collection of sources. A path's text and a DataFrame are one source."""
    return isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | pd.Series)


def source_name(source: Any, number: int) -> str:
    """A file's path, a scan's name, or else the source's `number`."""
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    first = source[0] if isinstance(source, list | tuple) and source else source
    return (isinstance(first, Scan) and first.name) or str(number)


@working("Reading")
def read_frames(sources: Any, by: str | None, reading: Reading) -> tuple[list[Frame], str]:
    """Return the frames of one source or of several, and the coordinate's name with its unit.

    Without `by`, each source is a frame. With it, scans at one value make one frame, also from
    different files. A coordinate that only falls stays in that order, and any other is sorted.
    """
    frames: list[Frame] = []
    title = "row"
    for number, source in enumerate(sources if is_several(sources) else [sources], 1):
        name, place = source_name(source, number), None if by else float(number)
        try:
            if by:
                found, title = _frames_in(source, name, str(by), reading)
                frames += found
            else:
                frames.append(Frame(name, place, scans_of(source, reading)))
        except InputError as error:
            is_named = name == str(number) or str(error).startswith(name)
            frames.append(Frame(name, place, error=str(error) if is_named else f"{name}: {error}"))
        _check_count(len(frames))
    placed = [frame for frame in frames if frame.coordinate is not None]
    values, unit = coordinates([frame.coordinate or 0 for frame in placed])
    joined: dict[Any, Frame] = {}
    for value, frame in zip(values, placed, strict=True):
        source, _, scans, fault = joined.get(value) or Frame(frame.source, value)
        joined[value] = Frame(source, value, [*scans, *frame.scans], fault or frame.error)
    order = list(joined)
    if order and not isinstance(order[0], str) and (np.diff(order) > 0).any():
        order.sort()
    unplaced = [frame for frame in frames if frame.coordinate is None]
    return [*map(joined.__getitem__, order), *unplaced], f"{title} ({unit})" if unit else title


def _check_count(count: int) -> None:
    if count > MAX_FRAMES:
        raise InputError(f"The series is over the limit of {MAX_FRAMES:,} frames. Split the run.")


def _frames_in(source: Any, name: str, by: str, reading: Reading) -> tuple[list[Frame], str]:
    """The frames of one file or DataFrame, with their coordinates as written, and its title."""
    table = table_of(source, reading, by)
    settings = {key: value for key, value in table.metadata if value}
    column = column_named([*table.columns, *table.other_axis], by)
    if not column and (key := column_named([Column(x, -1, []) for x in settings], by)):
        return [Frame(name, settings[key.title], scans_of(source, reading))], key.title
    if not column and by != BY_REPEAT:
        raise _unknown(table, by, reading)
    is_logged = not column or len(column.distinct) > _LOGGED * len(table.places)
    _check_count(len(column.distinct) if column and not is_logged else 0)
    table.faults = {}
    layout, points = points_of(table, reading, column)
    if is_logged:  # Each pass over the frequencies is a frame.
        sweeps = points.groupby(["scan", "direction", "window"], dropna=False)
        written = number = sweeps.f0.transform(lambda f0: passes(f0.to_numpy()))
    if column:
        written = pd.Series(table.numbers(column) if column.numeric else column.labels)
        written = written.mask(written.eq(""))[points.row].reset_index(drop=True)
    if column and is_logged:
        written = written.groupby(number).transform(lambda values: values.iloc[len(values) // 2])
    points["frame"], values = pd.factorize(written)
    faults = points.row.map(table.faults).groupby(points.frame).first().dropna().to_dict()
    found = scans_by_frame(table, layout, points[points.frame >= 0], source)
    empty = dict.fromkeys({*range(len(values))} - found.keys(), "Every row of the frame is empty.")
    frames = [
        Frame(f"{name}, {by} = {x}", x, found.get(index, ()), faults.get(index) or empty.get(index))
        for index, x in enumerate(values[: max([0, *found, *faults]) + 1].tolist())
    ]
    if count := np.sum((points.frame < 0) & points.complete):
        frames.append(Frame(name, None, error=f"{count} point(s) have no value of {by}."))
    return frames, column.title if column else by


def _unknown(table: Table, by: str, reading: Reading) -> InputError:
    """The error for a name that the file does not have, with those that would serve."""
    try:
        used = points_of(table, replace(reading, window_mhz=0))[0].traces[0]
        spare = [c for c in table.columns if c not in (*used.axis, used.signal, used.sigma)]
    except InputError:  # The coordinate itself may be what leaves the roles open.
        spare = table.columns
    names = [*(c.title for c in (*table.other_axis, *spare)), *dict(table.metadata), BY_REPEAT]
    return InputError(
        f"No column, axis or key of the metadata is called {by!r}. These would serve: "
        f"{listed(list(map(repr, names)), 30)}. Without --by (by= in Python), each file is a frame."
    )
