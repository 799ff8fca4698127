import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr import nv

GAMMA = 28.033
SX = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2)
SZ = np.diag([1.0, 0, -1])


def diagonalised(field, angle, splitting=2870):
    angle = np.asarray(angle)[..., None, None]
    zeeman = GAMMA * field * (np.cos(angle) * SZ + np.sin(angle) * SX)
    levels = np.linalg.eigvalsh(splitting * SZ @ SZ + zeeman)
    return levels[..., 1:] - levels[..., :1]


@pytest.mark.parametrize("field", [0, 0.01, 1, 33.6, 70, 100])
def test_lines_are_those_of_the_hamiltonian(field):
    angles = np.linspace(0, 180, 37)
    expected = diagonalised(field, np.radians(angles), 2873)
    assert nv.lines(field, angles, 2873) == pytest.approx(expected, abs=1e-4)


def test_one_line_means_two_fields():
    assert nv.lines(29.74)[1] == pytest.approx(3703.7, abs=0.05)
    assert nv.lines(33.6, nv.axis_angles([1, 0, 0]))[:, 1] == pytest.approx(3703.7, abs=0.05)


def test_axis_angles():
    expected = [[0, 70.529, 70.529, 70.529], [35.264, 35.264, 90, 90]]
    assert nv.axis_angles([[2, 2, 2], [-1, -1, 0]]) == pytest.approx(np.array(expected), abs=1e-3)


def test_splitting_falls_with_temperature():
    assert nv.splitting_at(308) == pytest.approx(2870 - 0.742)


@pytest.mark.parametrize("field", [0.5, 1.5, 29.74])
def test_aligned_satellites_flank_both_branches(field):
    """Below 2 mT the levels of the two branches interleave."""
    offsets, weights = nv.satellites(field)
    assert weights.sum(axis=1) == pytest.approx(1)
    for side, expected in ((-1, -55), (1, 69)):
        near = weights * (side * offsets > 0)
        assert near.sum(axis=1) == pytest.approx(0.5, abs=0.02)
        lower, upper = np.average(offsets, 1, near)
        assert upper == pytest.approx(expected, abs=2) and lower == pytest.approx(upper, abs=3)


def test_satellites_along_100_lie_about_100_mhz_out():
    offsets, weights = (values[1] for values in nv.satellites(33.6, 54.7356, 60))
    strongest = offsets[np.argsort(-weights)[:6]]
    assert np.sort(strongest) == pytest.approx([-100] * 3 + [100] * 3, abs=11)


@pytest.mark.parametrize("field", [0, 3, 30, 70])
def test_powder_matches_random_orientations(field):
    rng = np.random.default_rng(0)
    lines = diagonalised(field, np.arccos(rng.uniform(-1, 1, 40_000))).ravel()
    lines = np.sort(lines + rng.normal(0, 10 / 2.3548, lines.size))
    grid, powder = np.linspace(lines[0] - 20, lines[-1] + 20, 4001), esr.Powder(field, 10)
    cdf = powder.cdf(grid)
    assert cdf == pytest.approx(np.searchsorted(lines, grid) / lines.size, abs=0.006)
    assert powder.pdf(grid) == pytest.approx(np.gradient(cdf, grid), abs=2e-4)
