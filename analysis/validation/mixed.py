"""`fit` on random scans in which everything comes at once.

Each failure is fitted again from the true lines. If that scores better, the search was at fault,
and otherwise the score or the verdict.
"""

from dataclasses import dataclass

import numpy as np
from _study import Tables, run, trials

import esr_via_nmr as esr
from esr_via_nmr.galton import Lattice
from esr_via_nmr.model.points import Points
from esr_via_nmr.results.fit import FitResult
from esr_via_nmr.results.records import Estimate
from esr_via_nmr.search.choices import Choices
from esr_via_nmr.search.descent import improved
from esr_via_nmr.search.lines import find_lines
from esr_via_nmr.search.moves.lines import LINE_MOVES, with_lines

# The seeds that the method was developed on are all below this one.
FIRST_SEED = 100_000
EFFECTS = ("gain noise", "wander", "drift", "sloping gain", "magnitudes", "failed shot")
SATELLITE_MHZ, SATELLITE_AREA, MOST_ERRORS = 99.7, 0.04, 4.5


@dataclass(frozen=True)
class Sample:
    """`lines` has a row of centre, FWHM and area for each. The first `main` are no satellites."""

    scans: list[esr.Scan]
    lines: np.ndarray
    main: int
    source: str
    effects: list[str]


def draw(seed: int) -> Sample:
    """Main lines lie 1.5 to 6 of their widths in the scan apart, and differ up to threefold."""
    rng = np.random.default_rng(seed)
    main, window, fwhm = rng.integers(1, 9), rng.choice([2, 4, 10, 16, 24]), rng.uniform(4, 16)
    lattice = None
    if rng.random() < 0.5:
        lattice = Lattice(rng.choice([20, 30, 50]), fwhm, rng.choice([0.05, 0.1, 0.2]))
    seen = np.hypot(fwhm, 0.8 * window)
    centers = 3500 + seen * rng.uniform(1.5, 6, main).cumsum()
    areas = rng.uniform(1 / 3, 1, main)
    if rng.random() < 0.4:
        beside = np.concatenate([centers - SATELLITE_MHZ, centers + SATELLITE_MHZ])
        # One that lies under a main line is part of that line, which then has no one true centre.
        apart = abs(beside[:, None] - centers).min(axis=1) > 1.5 * seen
        centers = np.append(centers, beside[apart])
        areas = np.append(areas, SATELLITE_AREA * np.tile(areas, 2)[apart])
    low, high = centers.min(), centers.max()
    low, high = np.array([low, high]) + seen * rng.uniform(1.5, 5, 2) * [-1, 1]
    f0 = np.linspace(low, high, np.clip(int((high - low) / fwhm * rng.uniform(2, 7)), 15, 500))
    bath = esr.Bath(peg_strength=rng.uniform(0.05, 3))

    def clean(way: str) -> np.ndarray:
        if lattice is None:
            dos = esr.Mixture([esr.Gaussian(center, fwhm) for center in centers], areas)
            return esr.predict(dos, f0, window, way, bath)
        offsets = f0 - centers[:, None] + lattice.center_mhz
        return areas @ lattice.signal(offsets, window, way)

    effects = [name for name in EFFECTS if rng.random() < 0.35]
    ways = ("up", "down") if rng.random() < 0.5 else (str(rng.choice(["up", "down"])),)
    floor, failing = np.exp(rng.uniform(np.log(0.003), np.log(0.02))), rng.integers(len(ways))
    sizes = rng.uniform([0.02, 0.01, -0.1], [0.07, 0.04, 0.1])
    scans = []
    for index, way in enumerate(ways):
        own = [name for name in effects if name != "failed shot" or index == failing]
        signal = _recorded(rng, clean(way), own, floor, sizes)
        scans.append(esr.Scan(f0, signal, None, window, way, simulated=True))
    widths = np.full(len(centers), fwhm if lattice is None else lattice.fwhm_mhz)
    source = "Board" if lattice is None else "Lattice"
    return Sample(scans, np.column_stack([centers, widths, areas]), int(main), source, effects)


def _recorded(
    rng: np.random.Generator, clean: np.ndarray, effects: list[str], floor: float, sizes: np.ndarray
) -> np.ndarray:
    """`sizes` are those of the gain's noise, wander and slope. All are shares of the peak."""
    count = len(clean)
    signal, position = clean / abs(clean).max(), np.linspace(-1, 1, count)
    lags = abs(np.subtract.outer(np.arange(count), np.arange(count)))
    changes = {
        "gain noise": rng.standard_normal(count),
        "wander": np.linalg.cholesky(0.9**lags) @ rng.standard_normal(count),
        "sloping gain": position,
    }
    for (name, change), size in zip(changes.items(), sizes, strict=True):
        signal = signal * (1 + size * change * (name in effects))
    if "failed shot" in effects:  # Beside the lines, it would not show.
        signal[rng.choice(np.flatnonzero(abs(signal) > 0.2))] = 0
    background = rng.uniform(-0.05, 0.05) * position * ("drift" in effects)
    real, imaginary = rng.normal(0, floor, (2, count))
    if "magnitudes" in effects:
        return np.hypot(signal + real, background + imaginary)
    return signal + background + real


def faults(sample: Sample, result: FitResult) -> dict[str, bool]:
    """A line is invented if no true line is left for it within the width that it has in a scan."""
    reach = np.hypot(sample.lines[0, 1], sample.scans[0].window_mhz / 2)
    unclaimed, found, invented = list(range(len(sample.lines))), {}, False
    for line in sorted(result.lines, key=lambda line: -line.weight.value):
        near = [i for i in unclaimed if abs(sample.lines[i, 0] - line.center_mhz.value) < reach]
        if not near:
            invented = True
            continue
        index = min(
            near, key=lambda i: (i >= sample.main, abs(sample.lines[i, 0] - float(line.center_mhz)))
        )
        found[index] = line
        unclaimed.remove(index)
    misses = [
        _errors_off(estimate, truth)
        for index, line in found.items()
        if index < sample.main
        for estimate, truth in zip(
            (line.center_mhz, line.fwhm_mhz), sample.lines[index], strict=False
        )
    ]
    return {
        "No line": not result.lines,
        "Flagged": not result.reliable,
        "Main line missed": any(index < sample.main for index in unclaimed),
        "Line invented": invented,
        "Over 4.5 errors off": max(misses, default=0) > MOST_ERRORS,
    }


def _errors_off(estimate: Estimate, truth: float) -> float:
    """In total errors, taken from the side of the interval on which the truth lies."""
    end = (estimate.total_ci95 or estimate.ci95)[int(truth > estimate.value)]
    return 1.96 * abs(truth - estimate.value) / max(abs(end - estimate.value), 1e-12)


def search_failed(sample: Sample) -> bool:
    points = Points.of(sample.scans)
    found = find_lines(points, Choices.given(points))[0]
    lines = sample.lines * [1, 1, found.objective.families["amplitude"].max(initial=1e-3)]
    return improved(with_lines(found, lines).fitted().settled(), LINE_MOVES).score < found.score - 3


def trial(seed: int) -> dict:
    sample = draw(seed)
    found = faults(sample, esr.fit(sample.scans))
    failed = any(found.values())
    if failed:
        print(f"Seed {seed}: {', '.join(name for name in found if found[name])}", flush=True)
    row = {"Simulated by": sample.source, **found, "Any failure": failed}
    return row | {"The search's fault": failed and search_failed(sample)}


def tables(scale: float) -> Tables:
    rows = run(trial, (FIRST_SEED + number for number in trials(300, scale)))
    groups = rows.assign(Scans=1).groupby("Simulated by")
    yield "mixed", groups.sum()[["Scans", *rows.columns[1:]]].reset_index()
