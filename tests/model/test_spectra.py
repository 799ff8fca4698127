import numpy as np
import pytest
from scipy import integrate, stats

import esr_via_nmr as esr

GRID = np.linspace(-30, 30, 60001)


def test_lorentzian_is_a_cauchy_distribution():
    assert esr.Lorentzian(2, 6).cdf(GRID[::99]) == pytest.approx(stats.cauchy(2, 3).cdf(GRID[::99]))


@pytest.mark.parametrize("shape", [esr.Gaussian, esr.Lorentzian, esr.PseudoVoigt])
def test_width_is_the_full_width_at_half_maximum(shape):
    low, peak, high = shape(2, 6).pdf([-1, 2, 5])
    assert [low, high] == pytest.approx([peak / 2, peak / 2])


@pytest.mark.parametrize(
    "dos",
    [
        esr.PseudoVoigt(1, 5, 0.3),
        esr.Histogram([-4, 0, 1, 9], [2, 0, 5]),
        esr.Mixture([esr.Gaussian(-9, 3), esr.Lorentzian(4, 2)], [1, 4]),
    ],
)
def test_density_integrates_to_the_cdf(dos):
    area = integrate.cumulative_trapezoid(dos.pdf(GRID), GRID, initial=0)
    np.testing.assert_allclose(area, dos.cdf(GRID) - dos.cdf(GRID[0]), atol=1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: esr.Gaussian(0, 0),
        lambda: esr.PseudoVoigt(0, 1, 2),
        lambda: esr.Histogram([0, 1], [1, 1]),
        lambda: esr.Histogram([1, 0], [1]),
        lambda: esr.Histogram([0, 1, 2], [1, -1]),
        lambda: esr.Mixture([]),
    ],
)
def test_bad_input(call):
    with pytest.raises(esr.InputError):
        call()
