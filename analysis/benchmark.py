"""Speed, as ratios measured side by side. Run it on an idle machine."""

import subprocess
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from _study import show
from scipy.special import ndtr

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of
from esr_via_nmr.engine.mcmc.diagnostics import diagnose
from esr_via_nmr.engine.mcmc.target import Target

EXAMPLE = Path(__file__).parents[1] / "data" / "simulated_satellites.csv"
SPECTRUM = esr.Mixture([esr.Gaussian(3703.7 + x, 13.5) for x in (-99.7, 0, 99.7)], [0.05, 1, 0.05])

# What is compared, the measured value, what it is set against, and the target for their ratio.
Rows = Iterator[tuple[str, float, float, str]]


def seconds(call: Callable[[], object], number: int = 1) -> float:
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def commands() -> Rows:
    def python(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return seconds(partial(subprocess.run, command, check=True, capture_output=True))

    imports = python("-c", "import lmfit, pandas")
    yield (
        "fit command / imports (s)",
        python("-m", "esr_via_nmr", "fit", str(EXAMPLE)),
        imports,
        "≤ 2.5",
    )
    yield "--help / imports (s)", python("-m", "esr_via_nmr", "--help"), imports, ""


def predictions() -> Rows:
    f0, line = np.linspace(3670, 3740, 1000), esr.Gaussian(3703.7, 13.5)
    cdfs = seconds(lambda: (ndtr((f0 - 3708.7) / 5.73), ndtr((f0 - 3698.7) / 5.73)), 500)
    for nuclei in 4, 8, 11:
        call = partial(esr.predict, line, f0, 10, bath=esr.Bath(nuclei))
        yield f"predict at N={nuclei} / two CDFs (s)", seconds(call, 500), cdfs, "≤ 5"


def scaling() -> Rows:
    def cost(points: int) -> tuple[float, float]:
        scan = esr.simulate(SPECTRUM, np.linspace(3560, 3850, points), 10, noise=0.005, seed=1)
        duration = seconds(partial(esr.fit, scan))
        tracemalloc.start()
        esr.fit(scan)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return duration, megabytes

    short, long = cost(1500), cost(15_000)
    yield "fit of 15,000 / 1,500 points (s)", long[0], short[0], "≤ 10"
    yield "fit of 15,000 / 1,500 points (MB)", long[1], short[1], "≤ 10"


def samplers(steps: int = 6000) -> Rows:
    """lmfit's wrapper gets our log density, coordinates, walkers and convergence measure."""
    result = esr.fit(esr.read_scans(EXAMPLE))
    start = time.perf_counter()
    sampler = esr.sample(result, seed=1, progress=False).sampler
    ours = sampler.ess / (time.perf_counter() - start)
    target = Target(objective_of(result), result.quality, {})
    walkers, parameters = (
        target.scattered(sampler.walkers, np.random.default_rng(1)),
        lmfit.Parameters(),
    )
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
    yield "sample / lmfit's emcee (ESS/s)", ours, diagnose(chain, steps, 400).ess / duration, "≥ 30"


if __name__ == "__main__":
    rows = [*commands(), *predictions(), *scaling(), *samplers()]
    table = pd.DataFrame(rows, columns=["", "value", "against", "target"]).set_index("")
    table.insert(2, "ratio", table.value / table.against)
    show(table, "Speed")
