"""Following a series: one search, and then a fit of each frame from its neighbour."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from operator import eq
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...files import PathLike
from ...progress import counted, working
from ...results.records import Caveat, Estimate
from ...results.series import CHANGES, Row, SeriesResult
from ...scans.frames import Frame, read_frames
from ...scans.reader import Reading
from ..field.assumptions import geometry_name
from ..field.estimate import estimate_field
from ..fit import fit
from .follow import Fitted, Neighbour, followed
from .identity import with_line_numbers
from .reference import Magnetometer
from .rows import Outcome, outcome_of, series_of
from .workers import in_order

# An executor gets stretches of this many frames. Each starts with a search.
_STRETCH = 64


def track(
    sources: PathLike | pd.DataFrame | Iterable[Any],
    geometry: str | float | None = None,
    *,
    by: str | None = None,
    reference: Fitted | PathLike | None = None,
    executor: Executor | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SeriesResult:
    """Follow the lines, or the field, through a series. Ctrl-C returns the rows that are done.

    The first frame is searched, and each further one is fitted from its neighbour. A frame that
    this does not describe gets the whole search, and one that fails has the reason in its row.

    Parameters
    ----------
    sources : path or DataFrame, or a list of them, of Scan or of lists of Scan
    geometry : str or float, optional
        As for `estimate_field`. With it the rows are fields, and without it lines.
    by : str, optional
        The coordinate: a column, the other axis of a matrix, a key in each file's metadata, or
        ``"repeat"``. By default each source is a frame.
    reference : FitResult, FieldResult or the path of one, optional
        Its model is held, and each frame gives only its displacement and its gain. Two points are
        then enough. The rows have ``field_change_mt``, or for a fit ``center_change_mhz``.
    executor, reading, progress
        As for `each`. An executor gets stretches of frames. Without one, this process does all.
    **options
        As for `fit`, or with a geometry for `estimate_field`. Those of `read_scans` go there.

    Returns
    -------
    SeriesResult
    """
    for_reader = {name: options.pop(name) for name in vars(Reading()).keys() & options.keys()}
    follower = tracker(geometry, reference, options)
    frames, label = read_frames(sources, by, Reading(**{**(reading or {}), **for_reader}))
    if isinstance(follower, Magnetometer):
        return follower.update(frames, label)
    with suppress(KeyboardInterrupt), counted(len(frames), "frame", progress) as bar:
        if executor is None:
            return follower.update(frames, label, bar.update)
        follower.add_stretches(frames, executor, _STRETCH, bar)
    if frames and not follower.done:
        raise KeyboardInterrupt
    return follower.result(frames, label)


def tracker(geometry: Any, reference: Any, options: dict[str, Any]) -> "Follower | Magnetometer":
    """Make what turns frames into a series, from these arguments of `track`."""
    if options.get("mcmc"):
        raise InputError("track takes no mcmc. To sample, use each(), or --each with fit or field.")
    name = None if geometry is None else geometry_name(geometry)
    return Follower(name, options) if reference is None else Magnetometer(reference, name, options)


@dataclass
class Follower:
    """Analyses frames in turn, for fields if it has a `geometry`, with the user's `options`.

    It keeps their `data`, what is `done`, the last two reliable rows, and those `failed` since.
    """

    geometry: str | None
    options: dict[str, Any]
    data: list[tuple] = field(default_factory=list)
    done: list[Outcome] = field(default_factory=list)
    behind: list[Neighbour] = field(default_factory=list)
    failed: list[tuple[int, float, Frame]] = field(default_factory=list)

    def update(self, frames: Sequence[Frame], label: str, count: Callable = int) -> SeriesResult:
        """Analyse the frames from the first that is new, or has changed, and `count` each."""
        data = [(x.source, x.error, *(s.signal.tobytes() for s in x.scans)) for x in frames]
        kept = len([*takewhile(bool, map(eq, data, self.data))])
        self.data, self.done = data, self.done[:kept]
        self.failed = [entry for entry in self.failed if entry[0] < kept]
        for frame in frames[kept:]:
            self.add(frame)
            count()
        return self.result(frames, label)

    def add(self, frame: Frame) -> None:
        """Follow the next frame, or else search it. Only a reliable row is followed from.

        After a stretch that has failed, the first reliable row is followed backwards into it.
        """
        index, spectrum = len(self.done), self.options.get("spectrum")
        place = frame.coordinate if isinstance(frame.coordinate, float) else index + 1.0
        found = None if frame.error else followed(self.behind, place, frame.scans, spectrum)
        result = found.result if found else self._searched(frame)
        self.done.append(outcome_of(frame, result))
        if isinstance(result, Exception) or not result.reliable:
            self.failed += [] if frame.error else [(index, place, frame)]
            return
        ahead = [found or Neighbour(place, result, result)]
        self.behind, failed, self.failed = [*self.behind[-1:], *ahead], self.failed, []
        for index, place, frame in reversed(failed):
            if not (found := followed(ahead[-2:], place, frame.scans, spectrum)):
                break
            self.done[index], ahead = outcome_of(frame, found.result), [ahead[-1], found]

    def _searched(self, frame: Frame) -> Fitted | Exception:
        if frame.error:
            return InputError(frame.error)
        try:
            with working(frame.source, shown=False):  # The series has its own bar.
                if self.geometry:
                    return estimate_field(frame.scans, self.geometry, **self.options)
                return fit(frame.scans, **self.options)
        except Exception as error:  # As in `each`, whatever goes wrong costs only this row.
            return error

    def add_stretches(self, frames: Sequence[Frame], pool: Executor, size: int, bar: Any) -> None:
        """Have workers follow the frames. Those of a worker that dies are tried one by one."""
        starts = range(0, len(frames), size)
        tasks = ((Follower(self.geometry, self.options), frames[x : x + size]) for x in starts)
        with closing(in_order(_stretch, tasks, pool)) as stretches:
            for (_, own), done in stretches:
                if isinstance(done, Exception) and len(own) > 1:
                    self.add_stretches(own, pool, 1, bar)
                else:
                    self.done += [outcome_of(own[0], done)] if isinstance(done, Exception) else done
                    bar.update(len(own))

    def result(self, frames: Sequence[Frame], label: str) -> SeriesResult:
        """Give the lines their numbers and the rows their changes, and join them."""
        rows, name = [outcome.row for outcome in self.done], "field_mt"
        if self.geometry:  # Only a search fits free lines too, so no row keeps them.
            rows = [replace(row, lines=()) for row in rows]
        else:
            rows, name = _with_one_main_line(list(with_line_numbers(rows))), "center_mhz"
        origin = next((x.estimates[name] for x in rows if x.reliable and name in x.estimates), None)
        for index, row in enumerate(rows):
            if origin and (own := row.estimates.get(name)):
                low, high = np.subtract(own.ci95, origin.value)
                change = Estimate(own.value - origin.value, own.stderr, (low, high))
                rows[index] = replace(row, estimates={**row.estimates, CHANGES[name]: change})
        outcomes = [outcome._replace(row=row) for outcome, row in zip(self.done, rows, strict=True)]
        series = series_of(outcomes, label, frames[: len(rows)])
        stop = f"The series was stopped after {len(rows)} of its {len(frames)} frames."
        warnings = (*[Caveat("unfinished", stop)] * (len(rows) < len(frames)), *series.warnings)
        return replace(series, warnings=warnings, shared_error=getattr(origin, "stderr", None))


def _stretch(follower: Follower, frames: Sequence[Frame]) -> list[Outcome]:
    for frame in frames:
        follower.add(frame)
    return follower.done


def _with_one_main_line(rows: list[Row]) -> list[Row]:
    """Make ``center_mhz`` and ``fwhm_mhz`` those of the line that is strongest over all rows.

    The strongest of each row alone would jump between lines of like weight.
    """
    weights: Counter = Counter()
    for row in rows:
        weights.update({number: x.weight.value for number, x in row.numbered_lines.items()})
    for index, row in enumerate(rows):
        if row.line_numbers:
            line = row.numbered_lines.get(weights.most_common(1)[0][0])
            own = {"center_mhz": line.center_mhz, "fwhm_mhz": line.fwhm_mhz} if line else {}
            rows[index] = replace(row, estimates=own)
    return rows
