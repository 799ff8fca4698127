"""The model's own derivatives, against central differences of its signal."""

from dataclasses import replace

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.engine.objective import Objective
from esr_via_nmr.model.edges import EDGE_TERMS
from esr_via_nmr.model.measurement import Measurement, Structure
from esr_via_nmr.model.noise import Noise
from esr_via_nmr.model.points import Points
from esr_via_nmr.model.spectra.bins import Grid, SmoothBins
from esr_via_nmr.model.spectra.custom import Custom
from esr_via_nmr.model.spectra.free_lines import FreeLines

F0 = np.linspace(3671.3, 3733.1, 47)
EDGES = np.linspace(3680, 3725, 31)
BINS = SmoothBins(Grid(EDGES, np.arange(30) != 14), 6.0)
SPECTRA = {
    "lines": FreeLines(2, like_widths=True),
    "triplets": FreeLines(2, "gaussian", nitrogen=14),
    "own": Custom(lambda center=3701.1, fwhm=9.3: esr.PseudoVoigt(center, fwhm)),
    "bins": BINS,
}
# The windows and directions of the scans, and the form of their sweep.
SWEEPS = {
    "no sweep": ([(0, "up")], {}),
    "lock-in": ([(0, "up")], {"detection": "derivative"}),
    "pair": ([(10, "up"), (10, "down")], {"builds_up": True}),
    "edges": ([(4, "up"), (12, "down"), (0, "up")], {"edges": EDGE_TERMS}),
    "growing": ([(np.linspace(3, 20, len(F0)), "up")], {"peg_exponent": 1.0}),
}
START = {
    "center_mhz_1": 3693.2,
    "center_mhz_2": 3711.9,
    "fwhm_mhz_1": 6.1,
    "fwhm_mhz_2": 8.7,
    "peg_strength_1": 2.3,
    "peg_strength_2": 0.4,
    "shift_mhz_1": 0.7,
    "shift_mhz_2": -0.4,
    "undershoot_1": 0.6,
    "undershoot_2": 0.0,
    "saturation": 1.2,
    "modulation_mhz": 1.5,
    **{f"{name}_{n}": 0.1 * n for name in EDGE_TERMS for n in (1, 2)},
    **BINS.start_near(1.1 + np.sin(np.arange(29) / 2)),
}


@pytest.mark.parametrize("sweep", SWEEPS)
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_jacobian_is_that_of_the_terms(spectrum, sweep):
    windows, form = SWEEPS[sweep]
    points = Points.of([esr.Scan(F0, np.sin(F0), 1, *own) for own in windows])
    noise = Noise(points, np.ones(len(points), bool))
    model = Measurement(replace(Structure(SPECTRA[spectrum]), **form), noise)
    fit = Objective.of(model, model.parameters(START))
    steps = 1e-7 * fit.chain
    literal = (fit.terms_at(fit.values + steps) - fit.terms_at(fit.values - steps)) / 2e-7
    misses = abs(fit.jacobian - literal).max(axis=1)
    assert (misses <= 2e-3 * abs(literal).max(axis=1) + 1e-6).all()
    assert fit.terms == pytest.approx(fit.terms_at(fit.values))


def test_a_bins_spline_is_a_distribution():
    grid, f = BINS.grid, np.linspace(3670, 3735, 6501)
    cumulative = np.cumsum(grid.densities(f), axis=1) * 0.01
    assert cumulative == pytest.approx(grid.cdfs(f + 0.005), abs=1e-4)
    assert grid.histogram(np.eye(29)[5])[3:8] == pytest.approx([0, 1 / 6, 2 / 3, 1 / 6, 0])
