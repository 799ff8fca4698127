"""Series: the test of repeats, followed rows against searched ones, and the cost of following."""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _study import Tables, covers, percent, rms, run, shares, trials

import esr_via_nmr as esr
from esr_via_nmr.results.records import Estimate

DNP, ODMR = np.linspace(3660, 3750, 61), np.linspace(2500, 3250, 600)
# The noise beyond the floor, and how far the line moves in all, as a share of its width.
REPEATS: dict[str, tuple[dict, float]] = {
    "True repeats, with gain noise and jitter": ({}, 0),
    "The same, with a wandering gain": ({"gain_correlation": 0.8}, 0),
    "The same, with a correlated floor": ({"correlation": 0.7}, 0),
    "The same, with 2% failed shots": ({"failed_shots": 0.02}, 0),
    "A drift of 0.1 FWHM": ({}, 0.1),
    "A drift of 0.5 FWHM": ({}, 0.5),
    "A drift of 2 FWHM": ({}, 2),
}


def span(estimate: Estimate) -> float:
    return float(np.ptp(estimate.total_ci95 or estimate.ci95))


def pooled(case: tuple[str, int]) -> dict:
    """Fit 2 to 24 repeats from one table. Their gains differ by 20%, and so do their offsets."""
    (effects, drift), rng = REPEATS[case[0]], np.random.default_rng(case[1])
    count, window, fwhm = rng.choice([2, 3, 4, 8, 24]), rng.choice([0, 10]), rng.uniform(5, 14)
    noise = {"noise": rng.choice([0.005, 0.02, 0.08]), "gain_noise": rng.uniform(0.02, 0.08)}
    noise |= {"jitter_mhz": rng.uniform(0.05, 0.4), **effects}
    table = pd.DataFrame({"f0_mhz": DNP})
    for number, center in enumerate(3705 + drift * fwhm * np.linspace(-0.5, 0.5, count), 1):
        dos, level = esr.Gaussian(center, fwhm), rng.normal(0, 0.02)
        scan = esr.simulate(dos, DNP, window, baseline=level, seed=rng, **noise)
        table[f"signal_{number}"] = rng.lognormal(0, 0.2) * scan.signal
    result = esr.fit(esr.read_scans(table, window))
    codes = {caveat.code for caveat in result.warnings}
    line = max(result.lines, key=lambda line: line.weight.value, default=None)
    error = span(line.fwhm_mhz) / 4 if line else np.inf
    return {
        "Scans": case[0],
        "Grave": "scans_differ" in codes,
        "Warned of a drift": "drift" in codes,
        "Reliable, with the width over four errors off": bool(
            result.reliable and line and abs(line.fwhm_mhz.value - fwhm) > 4 * error
        ),
    }


def crystal(field_mt: float, rng: np.random.Generator) -> esr.Scan:
    """The ODMR spectrum of an ensemble, with eight Lorentzian dips of 20 times the noise."""
    centers = esr.nv.lines(field_mt, esr.nv.axis_angles([0.88, 0.34, 0.2])).ravel()
    dips = sum(1 / (1 + ((ODMR - center) / 4) ** 2) for center in centers)
    return esr.Scan(ODMR, rng.normal(1 - 0.02 * dips, 1e-3), window_mhz=0, simulated=True)


def frames_of(kind: str, count: int, seed: int) -> tuple[list, np.ndarray]:
    """A series whose field or line moves smoothly, and the true value in each frame."""
    rng, course = np.random.default_rng(seed), np.sin(np.linspace(0, 2, count) + seed)
    if kind == "vector":
        return [crystal(x, rng) for x in 9.5 + 1.5 * course], 9.5 + 1.5 * course
    simulate = partial(esr.simulate, f0_mhz=DNP, noise=0.015, gain_noise=0.03, seed=rng)
    centers = 3705 + 10 * course
    if kind == "doublet":
        pairs = ([esr.Lorentzian(x + side * 11, 6) for side in (-1, 1)] for x in centers)
        return [simulate(esr.Mixture(x, [0.6, 1]), window_mhz=0) for x in pairs], centers + 11
    ways = ["up", "down"] if kind == "pair" else ["up"]
    lines = (esr.Gaussian(x, 8) for x in centers)
    frames = [[simulate(x, window_mhz=10, direction=w, shift_mhz=0.5) for w in ways] for x in lines]
    return frames, centers if kind == "pair" else (centers - 2870) / 28.033


KINDS = {
    "pair": ("A DNP line, up and down", None),
    "aligned": ("The field from a DNP line, up only", "aligned"),
    "doublet": ("An ODMR doublet", None),
    "vector": ("The field from eight ODMR lines", "vector"),
}


def compared(case: tuple[str, int]) -> dict:
    """Follow 13 frames, and search every third of them alone."""
    (title, geometry), (frames, truth) = KINDS[case[0]], frames_of(case[0], 13, case[1])
    name = "field_mt" if geometry else "center_mhz"
    rows = esr.track(frames, geometry).rows[1:]
    found = [row.estimates[name] for row in rows]
    alone = [
        esr.estimate_field(frame, geometry).field_mt
        if geometry
        else esr.fit(frame).lines[-1].center_mhz
        for frame in frames[3::3]
    ]
    pairs = list(zip(found[2::3], alone, strict=True))
    return {
        "Series": title,
        "reliable": [row.reliable for row in rows],
        "covered": [covers(x, true, total=True) for x, true in zip(found, truth[1:], strict=True)],
        "apart": [(x.value - y.value) / (span(y) / 4) for x, y in pairs],
        "ratio": [span(x) / span(y) for x, y in pairs],
    }


def following(scale: float) -> pd.DataFrame:
    rows = run(compared, [(kind, seed) for kind in KINDS for seed in trials(10, scale)])
    return pd.DataFrame(
        {
            "Series": title,
            "Rows": len(group.reliable.sum()),
            "Reliable": percent(pd.Series(group.reliable.sum())),
            "Interval holds the truth": percent(pd.Series(group.covered.sum())),
            "From the searched row, in errors: RMS": f"{rms(group.apart.sum()):.2f}",
            "Most": f"{np.abs(group.apart.sum()).max():.2f}",
            "Interval over the searched one's: median": f"{np.median(group.ratio.sum()):.2f}",
        }
        for title, group in rows.groupby("Series", sort=False)
    )


def seconds(call: Callable[[], object], rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def costs() -> Iterator[tuple[str, str, float]]:
    for kind in "vector", "aligned":
        frames = frames_of(kind, 21, 0)[0]
        searches = [seconds(partial(esr.estimate_field, x, kind)) for x in frames[::5]]
        whole, search = seconds(partial(esr.track, frames, kind)), float(np.mean(searches))
        yield f"`estimate_field`, `{kind}`", "A followed frame", search * 20 / (whole - searches[0])
        yield f"A series of 21 spectra, `{kind}`", "One search", whole / search
    times, memories = [], []
    for count in 100, 1000:
        frames = frames_of("doublet", count, 0)[0]
        times.append(seconds(partial(esr.track, frames), 1))
        tracemalloc.start()
        esr.track(frames)
        memories.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield "Time for 1,000 frames of a doublet", "100 frames", times[1] / times[0]
    yield "Memory for 1,000 frames of a doublet", "100 frames", memories[1] / memories[0]


def coil(folder: Path) -> pd.DataFrame:
    rows = esr.track(folder / "highres.npz", "vector", by="yaxis", window_mhz=0).to_frame()
    labels = pd.read_csv(folder / "highres_fields.csv")
    found = rows.iloc[[abs(rows.coordinate - x).argmin() for x in labels.yaxis]]
    misses = abs(found.field_mt / labels.field_mt.to_numpy() - 1)
    cells = {
        "Frames": len(rows),
        "Reliable": rows.reliable.sum(),
        "Labelled": len(labels),
        "Of those, reliable and within 1%": (found.reliable & (misses < 0.01)).sum(),
        "Largest miss of a reliable row": f"{misses[found.reliable].max():.2%}",
    }
    return pd.DataFrame([cells])


def tables(scale: float) -> Tables:
    counts = (trials(200 if not number else 50, scale) for number in range(len(REPEATS)))
    cases = [(name, seed) for name, seeds in zip(REPEATS, counts, strict=True) for seed in seeds]
    yield "repeats", shares(run(pooled, cases), "Scans")
    yield "following", following(scale)
    speed = pd.DataFrame(costs(), columns=["What", "Against", "Ratio"])
    yield "following-speed", speed.assign(Ratio=speed.Ratio.map("{:.1f}".format))
    if folder := os.environ.get("ESR_MEASURED_DATA"):
        yield "coil", coil(Path(folder, "nvsim"))
