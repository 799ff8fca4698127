"""Starting values, scales and default bounds of a model's parameters."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..galton.response import MAX_FIT_PEG_STRENGTH
from ..results.records import Parameter
from .dataset import Dataset
from .model import BASELINE_TERMS, ScanModel, numbered

MAX_SHIFT_MHZ = 10.0


def narrowest_width(data: Dataset) -> float:
    """The least FWHM that is tried. Below it, the points cannot tell widths apart."""
    return min(
        step * (0.1 if scan.window_mhz > 1.5 * step else 0.75)
        for scan, step in zip(data.scans, data.steps, strict=True)
    )


def reference_scan(data: Dataset) -> int:
    """The scan whose gain is fixed at ±1: the one with the most signal for its noise."""
    strengths = [np.sum((data.centered * data.weights)[part] ** 2) for part in data.parts]
    return int(np.argmax(strengths))


def detached_scans(data: Dataset, reference: int) -> list[int]:
    """Scans that hardly overlap the reference, so that their gain cannot be fitted."""
    low, high = data.scans[reference].f0_mhz[[0, -1]]
    return [
        index
        for index, f0 in enumerate(scan.f0_mhz for scan in data.scans)
        if min(high, f0[-1]) - max(low, f0[0]) < 0.25 * min(high - low, f0[-1] - f0[0])
    ]


def line_parameters(
    data: Dataset, lines: list[tuple[float, float]], common_width: bool
) -> Iterator[Parameter]:
    """Centre and FWHM of each line, in the order given."""
    low, high, narrowest = data.f0.min(), data.f0.max(), narrowest_width(data)
    reach = max(data.windows, default=0) / 2 + (high - low) / 10
    for number, (center, fwhm) in enumerate(lines, 1):
        fwhm = float(np.clip(fwhm, narrowest, high - low))
        scale = float(np.hypot(fwhm, min(data.steps)))
        center = float(np.clip(center, low - reach, high + reach))
        yield Parameter(f"center_mhz_{number}", center, scale, low - reach, high + reach)
        tie = "fwhm_mhz_1" if common_width and number > 1 else None
        yield Parameter(f"fwhm_mhz_{number}", fwhm, scale, narrowest, high - low, tie=tie)


def common_parameters(
    model: ScanModel, reference: int, start: Mapping[str, float]
) -> Iterator[Parameter]:
    """Every parameter but the spectrum's own. `start` may hold values from an earlier fit."""
    data, empty = model.data, not model.spectrum.count
    spreads = [np.ptp(data.signal[p][data.used[p]]) or data.sigma[p][0] for p in data.parts]
    height = spreads[reference] * (1 if data.scans[reference].window_mhz else data.steps[reference])
    for name in model.names[model.amplitudes]:
        yield Parameter(name, start.get(name, height), height, 0.0)
    for name in model.names[model.pegs]:
        strength = start.get(name, 1.0)
        yield Parameter(name, strength, 1 + strength, 0.0, MAX_FIT_PEG_STRENGTH, fixed=empty)
    for name in model.names[model.shifts]:
        fixed = empty or not data.anchored
        yield Parameter(name, start.get(name, 0.0), 2.0, -MAX_SHIFT_MHZ, MAX_SHIFT_MHZ, fixed)
    for name in model.names[model.undershoots]:
        # It means nothing without a clear shift, so it is fitted only once `start` sets it.
        yield Parameter(name, start.get(name, 0.0), 0.1, 0.0, 1.0, fixed=not start.get(name))
    detached = detached_scans(data, reference)
    for index, name in enumerate(model.names[model.gains]):
        gain, tie = start.get(name, 1.0), None
        if index in detached:
            opposed = data.scans[index].direction != data.scans[reference].direction
            tie = "-" * opposed + f"gain_{reference + 1}"
        yield Parameter(name, gain, abs(gain) or 1.0, fixed=empty or index == reference, tie=tie)
    for term in BASELINE_TERMS[: model.baseline_order + 1]:
        for name, spread in zip(numbered(term, len(spreads)), spreads, strict=True):
            yield Parameter(name, start.get(name, 0.0), spread)
