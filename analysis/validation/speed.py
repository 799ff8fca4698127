"""Speed, as ratios measured side by side. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from _spectra import NAMES
from _study import Tables
from histograms import rivals, scan_of
from lmfit.models import ConstantModel, GaussianModel
from scipy.signal import lfilter
from scipy.special import ndtr

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of
from esr_via_nmr.engine.mcmc.diagnostics import diagnose
from esr_via_nmr.engine.mcmc.target import Target

EXAMPLE = Path(__file__).parents[2] / "data" / "simulated_satellites.csv"
SPECTRUM = esr.Mixture([esr.Gaussian(3703.7 + x, 13.5) for x in (-99.7, 0, 99.7)], [0.05, 1, 0.05])

# What is measured, what it is set against, and their ratio.
Rows = Iterator[tuple[str, str, float]]


def seconds(*calls: Callable[[], object], number: int = 1, rounds: int = 7) -> np.ndarray:
    """The least time of each. They take turns, since a machine's speed changes."""
    times = [[timeit.timeit(call, number=number) for call in calls] for _ in range(rounds)]
    return np.min(times, axis=0)


def commands() -> Rows:
    def python(*arguments: object) -> Callable:
        command = [sys.executable, *map(str, arguments)]
        return partial(subprocess.run, command, check=True, capture_output=True)

    ours = partial(python, "-m", "esr_via_nmr")
    bare, imports = ours("fit", EXAMPLE), python("-c", "import lmfit, pandas")
    with tempfile.TemporaryDirectory() as folder:
        times = seconds(ours("fit", EXAMPLE, "--out", folder), bare, ours("--help"), imports)
    names = "The README's `fit` command", "That command without `--out`", "`--help`"
    for name, duration in zip(names, times, strict=False):
        yield name, '`python -c "import lmfit, pandas"`', duration / times[-1]
    files = sorted(Path(os.environ.get("ESR_MEASURED_DATA", "")).glob("nvsim/*.csv"))
    files = [file for file in files if not file.stem.endswith("_fields")]  # That holds labels.
    for command in (["fit"], ["field", "--geometry", "vector"]) if files else ():
        calls = [ours(*command, "--window", 0, file) for file in files]
        slowest, usual = seconds(calls[seconds(*calls, rounds=1).argmax()], bare, rounds=3)
        what = f"`{command[0]}` on the slowest NVSim spectrum"
        yield what, "The README's command, both without `--out`", slowest / usual


def fits() -> Rows:
    """lmfit is told the number of lines, starts near them, and gives only linear errors."""
    (scan,) = esr.read_scans(EXAMPLE)

    def three_gaussians() -> object:
        model, start = ConstantModel(), {"c": 0.0}
        for name, center, height in ("a", 3604, 0.05), ("b", 3704, 1), ("c", 3803, 0.05):
            model += GaussianModel(prefix=f"{name}_")
            area = 17 * height * scan.signal.max()
            start |= {f"{name}_center": center, f"{name}_sigma": 7, f"{name}_amplitude": area}
        weights = 1 / np.asarray(scan.sigma)
        return model.fit(scan.signal, model.make_params(**start), weights, x=scan.f0_mhz)

    ours, theirs = seconds(partial(esr.fit, scan), three_gaussians, rounds=15)
    what = "`fit` of the README's scan, with its total intervals"
    yield what, "lmfit's fit of three Gaussians, from a good start", ours / theirs


def deconvolutions() -> Rows:
    """The median over the scans on which the errors are compared."""
    for name in NAMES:
        times = [seconds(*rivals(scan_of(name, seed)), rounds=2) for seed in range(8)]
        ratio = float(np.median([ours / theirs for ours, theirs in times]))
        yield f"`deconvolve` of the {name} spectrum", "DeerLab's `snlls`", ratio


def predictions() -> Rows:
    f0, line = np.linspace(3670, 3740, 1000), esr.Gaussian(3703.7, 13.5)
    calls = (partial(esr.predict, line, f0, 10, bath=esr.Bath(nuclei)) for nuclei in (4, 8, 11))
    cdfs, *ours = seconds(
        lambda: (ndtr((f0 - 3708.7) / 5.73), ndtr((f0 - 3698.7) / 5.73)), *calls, number=500
    )
    yield "`predict` at 1,000 points, for N of 4, 8 or 11", "Two Gaussian CDFs", max(ours) / cdfs


def scaling() -> Rows:
    def cost(points: int, rho: float) -> np.ndarray:
        f0 = np.linspace(3560, 3850, points)
        scan = esr.simulate(SPECTRUM, f0, 10, noise=0.005, correlation=rho, seed=1)
        (duration,) = seconds(partial(esr.fit, scan), rounds=1)
        tracemalloc.start()
        esr.fit(scan)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([duration, memory])

    cost(150, 0)  # The response tables are built once.
    for rho, noise in (0, "white"), (0.6, "correlated"):
        for name, ratio in zip(
            ("Time", "Memory"), cost(10_000, rho) / cost(1000, rho), strict=True
        ):
            yield f"{name} of a fit of 10,000 points, {noise} noise", "1,000 points", ratio


def dense_traces() -> Rows:
    """Eight 14N triplets in 100,000 points, with the noise smoothed as by an amplifier."""
    f0, rng, field = np.linspace(2820, 2920, 100_000), np.random.default_rng(0), [0.4, 0.9, 1.4]
    centers = esr.nv.lines(np.linalg.norm(field), esr.nv.axis_angles(field)).reshape(-1, 1, 1)
    dips = 0.3 / (1 + ((f0 - centers - np.c_[[-2.16, 0, 2.16]]) / 0.9) ** 2)
    signal = 1 - dips.sum(axis=(0, 1)) + lfilter([0.002], [1, -0.95], rng.normal(size=len(f0)))
    scans = [esr.Scan(f0, signal, None, 0)]
    scans.append(esr.Scan(f0.reshape(1000, -1).mean(1), signal.reshape(1000, -1).mean(1), None, 0))
    dense, means = seconds(*(partial(esr.estimate_field, x, "vector") for x in scans), rounds=1)
    yield "`estimate_field` on a trace of 100,000 points", "Its 1,000 averages", dense / means


def samplers(steps: int = 2000) -> Rows:
    """lmfit's wrapper gets our log density, starting points and convergence measure."""
    result = esr.fit(esr.read_scans(EXAMPLE))
    start = time.perf_counter()
    sampler = esr.sample(result, seed=1, progress=False).sampler
    ours = sampler.ess / (time.perf_counter() - start)
    target = Target(objective_of(result), result.quality, {})
    walkers = target.scattered(2 * target.size + 2, np.random.default_rng(1))
    parameters = lmfit.Parameters()
    for index, value in enumerate(walkers[0]):
        parameters.add(f"x{index}", value)

    def log_density(values: lmfit.Parameters) -> float:
        return max(target(np.array([list(values.valuesdict().values())]))[0], -1e300)

    start = time.perf_counter()
    chain = (
        lmfit.Minimizer(log_density, parameters)
        .emcee(
            steps=steps, nwalkers=len(walkers), pos=walkers, burn=steps // 3, seed=1, progress=False
        )
        .chain
    )
    duration = time.perf_counter() - start
    theirs = diagnose(chain, steps, 400).ess / duration
    yield "Effective samples per second of `sample`", "lmfit's emcee, on our density", ours / theirs


def tables(scale: float) -> Tables:
    rows = [*fits(), *deconvolutions(), *commands(), *predictions(), *scaling()]
    rows += [*dense_traces(), *samplers()]
    table = pd.DataFrame(rows, columns=["What", "Against", "Ratio"])
    yield "speed", table.assign(Ratio=table.Ratio.map(lambda x: f"{float(f'{x:.2g}'):g}"))
