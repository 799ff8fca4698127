"""Our optimiser against scipy's, from poor starts and on bounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of
from esr_via_nmr.engine.least_squares import FINE, minimise

F0 = np.linspace(3660, 3740, 81)


@pytest.fixture(scope="module")
def best():
    dos = esr.Mixture([esr.Gaussian(3690, 7), esr.Gaussian(3708, 9)], [1, 0.6])
    scans = [esr.simulate(dos, F0, 10, way, seed=n) for n, way in enumerate(["up", "down"])]
    return objective_of(esr.fit(scans, lines=2))


def by_scipy(start, free):
    """The least χ² over the parameters at `free`, with scipy's own derivatives."""
    scales = start.scales[free]

    def terms(steps):
        return start.terms_at(start.expand(start.values[free] + (steps - 1) * scales, free))

    bounds = [1 + (bound - start.values)[free] / scales for bound in (start.lower, start.upper)]
    return 2 * optimize.least_squares(terms, np.ones(len(free)), bounds=bounds, ftol=1e-10).cost


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_scipys_minimum(best, seed, bounded):
    moved = (
        best.values + np.random.default_rng(seed).uniform(-0.3, 0.3, len(best.free)) @ best.chain
    )
    start = best.at(moved.clip(best.lower, best.upper))
    if bounded:
        limits = {"fwhm_mhz_1": (2, 6), "amplitude_2": (0, 0.1), "peg_strength_1": (2, 9)}
        start = start.with_parameters(
            replace(p, lower=low, upper=high, value=(low + high) / 2)
            for p in start.parameters
            for name, (low, high) in limits.items()
            if p.name == name
        )
    found, converged = minimise(start, FINE)
    assert converged and start.chi2 > found.chi2 + 100
    assert ((start.lower <= found.values) & (found.values <= start.upper)).all()
    assert found.chi2 == pytest.approx(by_scipy(start, start.free), abs=0.02, rel=1e-4)
