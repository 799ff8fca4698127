"""From the results of single frames to the rows of a series, and to the whole result."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...results.base import ScanResult
from ...results.field import FieldResult
from ...results.fit import FitResult, spectrum_parameters
from ...results.records import Caveat, FrozenDict
from ...results.series import Row, SeriesResult, SignalMap, positions
from ...scans.frames import Frame
from ...scans.scan import is_short, sweep_of

# The map has at most this many cells along each axis, so that a saved series stays small.
_MAP_CELLS = 300


class Outcome(NamedTuple):
    """A row, and what the whole series takes from its result."""

    row: Row
    simulated: bool = False
    settings: Mapping[str, Any] = FrozenDict()
    seed: int | None = None


def outcome_of(frame: Frame, result: ScanResult | Exception) -> Outcome:
    """Keep what a row needs of a frame's result, or the reason why it has none."""
    if isinstance(result, Exception):
        kind = "" if isinstance(result, InputError) else f"{type(result).__name__}: "
        return Outcome(Row(frame.source, f"{kind}{result}", coordinate=frame.coordinate))
    estimates, systematic = {}, None
    if isinstance(result, FieldResult):
        estimates, systematic = result.measured, result.total_systematic_mt
    elif result.lines:
        line = max(result.lines, key=lambda line: line.weight.value)
        estimates = {"center_mhz": line.center_mhz, "fwhm_mhz": line.fwhm_mhz}
    elif isinstance(result, FitResult) and result.model.histogram:
        estimates = spectrum_parameters(result)
    row = Row(frame.source, None, estimates, systematic, result.lines, result.warnings)
    transitions = getattr(result, "transitions_mhz", ())
    row = replace(row, coordinate=frame.coordinate, transitions_mhz=transitions)
    return Outcome(row, result.simulated, result.settings, result.seed)


def series_of(
    outcomes: Sequence[Outcome], label: str, frames: Sequence[Frame] = ()
) -> SeriesResult:
    """Join the rows. `label` names their coordinate, and `frames` give the map of the data."""
    rows = [outcome.row for outcome in outcomes]
    if not rows:
        raise InputError("There are no sources. Check the list of files.")
    first = next((outcome for outcome in outcomes if outcome.row.error is None), None)
    if first is None:
        none = f"None of the {len(rows)} sources gave a result. " * (len(rows) > 1)
        raise InputError(f"{none}{rows[0].error}")
    return SeriesResult(
        rows=tuple(rows),
        warnings=tuple(_caveats(rows)),
        settings=first.settings,
        seed=first.seed,
        simulated=any(outcome.simulated for outcome in outcomes),
        coordinate_label=label,
        signal_map=_signal_map(frames),
    )


def _caveats(rows: list[Row]) -> Iterator[Caveat]:
    """Count the failures, then give each kind of warning once, as its first row words it."""
    if failed := sum(row.error is not None for row in rows):
        yield Caveat(
            "failed_rows", f"{failed} of {len(rows)} sources gave no result. Their rows say why."
        )
    counts = Counter(code for row in rows for code in {caveat.code for caveat in row.warnings})
    for number, row in enumerate(rows, 1):
        for caveat in row.warnings:
            if count := counts.pop(caveat.code, 0):
                where = f"In {count} of {len(rows)} rows. Row {number}"
                yield Caveat(caveat.code, f"{where}: {caveat.message}")


def _signal_map(frames: Sequence[Frame]) -> SignalMap | None:
    """Average the frames onto one grid. Of a pair, the up scan is shown."""
    places = positions([frame.coordinate for frame in frames])
    placed = zip(places, frames, strict=True)
    pairs = ((x, max(frame.scans, key=sweep_of)) for x, frame in placed if frame.scans)
    if not (shown := [(x, scan) for x, scan in pairs if np.isfinite(x) and not is_short(scan)]):
        return None
    x = np.concatenate([np.full(len(scan.f0_mhz), place) for place, scan in shown])
    f0 = np.concatenate([scan.f0_mhz for _, scan in shown])
    signal = np.concatenate([scan.signal - np.median(scan.signal) for _, scan in shown])
    axes = (np.unique(values) for values in (x, f0))
    rows, columns = (own[:: -(-len(own) // _MAP_CELLS)] for own in axes)
    edges = [np.concatenate([[-np.inf], (a[1:] + a[:-1]) / 2, [np.inf]]) for a in (rows, columns)]
    sums, counts = (np.histogram2d(x, f0, edges, weights=w)[0] for w in (signal, None))
    means, ends = sums / counts.clip(1), np.quantile(signal, [0.002, 0.998])
    levels = np.rint(np.interp(means, ends, [1, SignalMap.LEVELS])).astype(int) * (counts > 0)
    return SignalMap(rows, columns, levels, tuple(ends))
