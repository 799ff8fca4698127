"""How well a series measures a change: its sensitivity, and its Allan deviation."""

import re

import numpy as np

from ..arrays import Array
from ..results.series import CHANGES, SeriesResult, positions
from .panels import Figure

_TIME = re.compile(r"(?i)(?:^|[\W_])(ms|s|sec|seconds|min|minutes|h|hours)(?: after .*)?[)\]]?$")
_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600}


def record_of(result: SeriesResult) -> tuple[Array | None, Array, Array, str]:
    """The rows' times in seconds if they have any, their changes and errors, and the unit of those.

    Changes are in µT or kHz, and NaN where a row is not reliable.
    """
    name = next((x for x in CHANGES.values() if any(x in r.estimates for r in result.rows)), "")
    found = [row.estimates.get(name) if row.reliable else None for row in result.rows]
    pairs = [(x.value, x.stderr) if x else (np.nan,) * 2 for x in found]
    values, errors = 1e3 * np.transpose(pairs)
    times = None
    if (match := _TIME.search(result.coordinate_label)) and np.isfinite(values).sum() > 3:
        times = positions([row.coordinate for row in result.rows])
        times = times * _SECONDS.get(unit := match[1].lower(), _SECONDS[unit[0]])
    return times, values, errors, "µT" if name == CHANGES["field_mt"] else "kHz"


def sensitivity(result: SeriesResult) -> str:
    """The usual error of a row, what that is worth in a second, and the error that all share."""
    times, _, errors, unit = record_of(result)
    text = f"Sensitivity: {(error := np.nanmedian(errors)):.2g} {unit} in a frame"
    if times is not None:
        text += f", or {error * np.sqrt(np.nanmedian(abs(np.diff(times)))):.3g} {unit}/√Hz"
    shared = f"{1e3 * (result.shared_error or 0):.2g} {unit}"
    return f"{text}. All changes also share an error of {shared}, from their origin."


def allan_deviation(times: Array, values: Array) -> tuple[Array, Array]:
    """The overlapping Allan deviation by averaging time, from the stretches that have no gap."""
    steps = abs(np.diff(times[known := np.isfinite(times + values)]))
    slots = np.append(0, np.rint(steps / np.median(steps)).clip(1, 2).cumsum()).astype(int)
    sums, counts = (np.append(0, np.bincount(slots, x).cumsum()) for x in (values[known], None))
    found = []
    for n in np.unique(np.geomspace(1, max(len(slots) // 4, 1), 25).astype(int)):
        if (is_whole := counts[2 * n :] - counts[: -2 * n] == 2 * n).any():
            changes = (sums[2 * n :] - 2 * sums[n:-n] + sums[: -2 * n])[is_whole] / n
            found.append((n * np.median(steps), np.sqrt(np.mean(changes**2) / 2)))
    return tuple(np.reshape(found, (-1, 2)).T)


def paint_allan(figure: Figure, result: SeriesResult) -> None:
    times, values, errors, unit = record_of(result)
    assert times is not None
    (taus, deviations), axes = allan_deviation(times, values), figure.subplots()
    axes.loglog(taus, deviations, "o-", ms=3, label="reliable rows")
    white = np.sqrt(np.nanmean(errors**2) * taus[0] / taus)
    axes.loglog(taus, white, "k--", lw=1, label="from their errors alone")
    axes.set(xlabel="averaging time (s)", ylabel=f"overlapping Allan deviation ({unit})")
    axes.tick_params("x", which="minor", labelsize=7, labelrotation=45)
    axes.legend()
