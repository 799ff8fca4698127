"""Random crystals, of which the scans may show only some lines: how often is the field wrong?"""

from typing import NamedTuple

import numpy as np
from _study import Tables, covers, run, shares, trials

import esr_via_nmr as esr
from esr_via_nmr import nv
from esr_via_nmr.arrays import Array
from esr_via_nmr.results.field import FieldResult

SX = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2)
SY = np.array([[0, -1j, 0], [1j, 0, -1j], [0, 1j, 0]]) / np.sqrt(2)
SZ = np.diag([1.0, 0, -1])
HYPERFINE_MHZ = {14: (-2.16, 0, 2.16), 15: (-1.515, 1.515)}
MOST_POINTS = 1500


class Sample(NamedTuple):
    scans: list[esr.Scan]
    field: float
    kind: str
    seen: int


def transitions(
    field: float, angle: float, splitting: float, strain: complex, axial: float = 0
) -> Array:
    """From the whole Hamiltonian. The phase of the `strain` is its azimuth."""
    polar = np.radians(angle)
    zeeman = 28.033 * field * (np.cos(polar) * SZ + np.sin(polar) * SX) + axial * SZ
    strained = strain.real * (SX @ SX - SY @ SY) + strain.imag * (SX @ SY + SY @ SX)
    levels = np.linalg.eigvalsh(splitting * SZ @ SZ + strained + zeeman)
    return levels[1:] - levels[0]


def draw(seed: int) -> Sample:
    """A field of 0.5-70 mT, flat in its logarithm, in any direction.

    A third each are ODMR with resolved nitrogen, ODMR with lines of 5-14 MHz, and such lines under
    a window of 4-12 MHz. Axes differ by 35% and branches by 15%, D by 2 MHz, and the strain is up
    to 2 MHz. The 13C is natural, and the noise 0.5-3% of the tallest line. Half cut off lines.
    """
    rng = np.random.default_rng([21, seed])
    kind = ("Resolved nitrogen", "ODMR", "Swept")[seed % 3]
    field, splitting = np.exp(rng.uniform(np.log(0.5), np.log(70))), rng.normal(2870, 2)
    fwhm = rng.uniform(0.8, 1.6) if seed % 3 == 0 else rng.uniform(5, 14)
    window = rng.uniform(4, 12) * (kind == "Swept")
    hyperfine, fraction = HYPERFINE_MHZ[rng.choice([14, 14, 15])], rng.uniform() * (not window)
    strain, centers = rng.uniform(0, 2) * np.exp(2j * np.pi * rng.random()), []
    sticks: list[tuple[float, float]] = []
    for angle in nv.axis_angles(rng.normal(size=3)):
        areas = rng.lognormal(0, 0.35) * rng.lognormal(0, 0.15, 2)
        centers += list(bare := transitions(field, angle, splitting, 0j))
        offsets, weights = nv.satellites(field, angle, rng.uniform(0, 60), splitting)
        for axial in hyperfine:
            sticks += zip(transitions(field, angle, splitting, strain, axial), areas, strict=True)
            places, heights = bare[:, None] + offsets + axial, 0.033 * areas[:, None] * weights
            sticks += zip(places.flat, heights.flat, strict=True)
    f0 = frequencies(np.sort(centers), np.hypot(fwhm, window), rng)
    lines = [esr.PseudoVoigt(place, fwhm, fraction) for place, _ in sticks]
    dos = esr.Mixture(lines, [area for _, area in sticks])
    bath, noise, scans = esr.Bath(peg_strength=rng.choice([0.1, 1, 3])), rng.uniform(0.01, 0.06), []
    for way in ("up", "down")[: 1 + bool(window and rng.random() < 0.5)]:
        signal = esr.predict(dos, f0, window, way, bath) if window else dos.pdf(f0)
        signal = rng.normal(signal / abs(signal).max(), noise / 2)
        signal = signal if window else 1 - 0.02 * signal
        scans.append(esr.Scan(f0, signal, None, window, way, simulated=True))
    return Sample(scans, field, kind, int(np.sum((f0[0] < centers) & (centers < f0[-1]))))


def frequencies(centers: Array, width: float, rng: np.random.Generator) -> Array:
    """Three points to a width. A scan that would be too long is taken only near its lines."""
    low, high = centers[[0, -1]] + rng.uniform(4, 8, 2) * max(width, 3) * [-1, 1]
    if rng.random() < 0.5:
        count = rng.integers(2, 8)
        first = rng.choice(np.array([0, 8 - count, rng.integers(0, 9 - count)]))
        ends = np.concatenate([[low], centers, [high]])
        low = rng.uniform(*ends[first : first + 2]) if first else low
        high = rng.uniform(*ends[first + count :][:2]) if first + count < 8 else high
        low, high = min(low, high - 12 * max(width, 2)), max(high, low + 12 * max(width, 2))
    f0 = np.arange(low, high, width / 3)
    return f0 if len(f0) < MOST_POINTS else f0[abs(f0[:, None] - centers).min(axis=1) < 15]


def judged(sample: Sample, result: FieldResult | None) -> dict:
    """`result` is None for a refusal."""
    seen = "8" if sample.seen == 8 else "5-7" if sample.seen > 4 else "1-4"
    row = {"Spectrum": sample.kind, "Lines scanned": seen, "wrong": False}
    if result is None:
        return row | {"Refused": True, "Reliable": False}
    found = result.field_mt
    errors = abs(found.value - sample.field) / np.hypot(found.stderr, found.model_error or 0)
    held = covers(found, sample.field, total=True) if result.reliable else None
    wrong = result.reliable and errors > 4
    return row | {
        "Refused": False,
        "Reliable": result.reliable,
        "Of those, total covers": held,
        "wrong": wrong,
    }


def trial(seed: int) -> dict:
    sample = draw(seed)
    try:
        return judged(sample, esr.estimate_field(sample.scans, "vector"))
    except esr.InputError:
        return judged(sample, None)


def tables(scale: float) -> Tables:
    # The method was developed on the seeds below 1,000.
    rows = run(trial, [1000 + seed for seed in trials(300, scale)])
    wrong = {"Reliable, and 4 total errors off": lambda group: int(group.wrong.sum())}
    rows = rows.sort_values(["Lines scanned", "Spectrum"], ascending=[False, True])
    yield "random-crystals", shares(rows, ["Lines scanned", "Spectrum"], **wrong)
