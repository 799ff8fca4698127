"""The open system, against a published calculation, the closed system and the paper's Eq. 35."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import esr_via_nmr as esr
from esr_via_nmr import galton
from esr_via_nmr.galton import lindblad, schrodinger, sites
from esr_via_nmr.galton.lindblad import Relaxation

ALONG = np.array([0.0, 0.0, 1.0])


def test_the_populations_that_c13nv_publishes():
    """ARLQCI/C13NV.jl: 155.7 µs of a chirp of 52.48 MHz/ms, from −4.087 MHz."""
    along, across, rate = 0.1284 + 1.0, 0.3, 0.05248
    system = galton.SpinSystem(
        [0.1284], [np.hypot(along, across)], [np.arctan2(across, along)], 0.3474
    )
    generators, span = lindblad.liouvillian(system, ALONG, Relaxation(0, 0, 0)), 155.7 * rate
    (chirp,) = lindblad.propagators(generators, np.array([span / 2 - 4.087]), span, rate, 1000)
    start = np.append(np.einsum("aii,i->a", lindblad.BASIS, [0.5, 0.5, 0, 0]).real, 0)
    populations = np.einsum("a,aii->i", (chirp @ start)[:-1], lindblad.BASIS).real / 4
    assert populations == pytest.approx([0.497, 0.000868, 0.497, 0.00531], rel=0.04, abs=0)
    assert populations[::2] == pytest.approx([0.497, 0.497], abs=5e-4)


def test_slow_relaxation_between_wide_sweeps_gives_the_closed_system():
    """The crossings take 80 µs, and the laser and the drain have the rest of 10 ms."""
    system = galton.SpinSystem.from_hyperfine(30, 0.1, [0.8], [0.5])
    relaxation, window, repetition = Relaxation(8e-4, 0, 8e-4), 150, 100
    offsets, drained = lindblad.steady_spin(system, ALONG, relaxation, window, repetition, 0.3)
    places, closed = schrodinger.net_spin(system, window, repetition, 0.3)
    expected = closed[0, abs(places).argmin()]
    assert abs(expected) > 0.05
    assert drained[abs(offsets).argmin()] == pytest.approx(expected, rel=0.1)


def test_each_window_is_its_own_sweep_repeated_until_it_settles():
    """A literal loop over small steps, up and down, for windows that end near the line."""
    system = galton.SpinSystem.from_hyperfine(30, 0.15, [0.5], [0.3])
    relaxation, window, repetition = Relaxation(2e-3, 0.1, 3e-4), 3, 1000
    offsets, drained = lindblad.steady_spin(system, ALONG, relaxation, window, repetition, 0.3)
    fixed, by_detuning = lindblad.liouvillian(system, ALONG, relaxation)
    for index in np.searchsorted(offsets, [-2.2, -1.3, 0, 1.6]):
        for way, expected in (1, drained[index]), (-1, -drained[-index - 1]):
            sweep = np.eye(17)
            for detuning in offsets[index] + way * window * (np.arange(300) - 149.5) / 300:
                sweep = expm((fixed + detuning * by_detuning) * 1e6 / repetition / 300) @ sweep
            settled = np.linalg.matrix_power(sweep, 200)[:, 0]
            found = (sweep @ settled - settled)[-1]
            assert found == pytest.approx(expected, abs=0.01 * abs(drained).max())


def test_the_signal_rises_and_falls_with_the_repetition_rate_as_in_eq_35():
    system = galton.SpinSystem.from_hyperfine(30, 0.05, [1.0], [0.6])
    rates, pump_hz = np.geomspace(10, 10_000, 7), 2000
    found = []
    for rate in rates:  # Dephasing averages over the phases, as Eq. 34 does.
        relaxation = Relaxation(1e-6 * pump_hz, 0.002, 1e-6 * pump_hz)
        offsets, drained = lindblad.steady_spin(system, ALONG, relaxation, 20, rate, 0.6)
        found.append(rate * drained[abs(offsets) < 3].mean())
    expected = galton.buildup(system, 20, rates, pump_hz, 1)
    assert abs(np.argmax(found) - expected.argmax()) <= 1
    assert max(found[0], found[-1]) < 0.3 * max(found)
    assert max(found) == pytest.approx(expected.max(), rel=0.5)


def test_a_tilted_field_gives_the_nuclear_splittings_of_the_whole_hamiltonian():
    field, angle = 40, np.radians(54.7)
    nuclei, places = (
        sites.in_tilted_field(field, 54.7),
        sites._places() @ sites._FRAME.T * 0.3567 / 4,
    )
    raising = np.sqrt(2) * np.eye(3, k=1), np.eye(2, k=1)
    s, i = (np.array([(r + r.T) / 2, (r - r.T) / 2j, (r @ r.T - r.T @ r) / 2]) for r in raising)
    s, i, way = np.kron(s, np.eye(2)), np.kron(np.eye(3), i), [np.sin(angle), 0, np.cos(angle)]
    bare = 2870 * s[2] @ s[2] + field * np.tensordot(way, 28.033 * s + 0.010708 * i, 1)
    for index in np.linalg.norm(places, axis=1).argsort()[[0, 5, 40, 900]]:
        r = np.linalg.norm(places[index])
        tensor = 0.01989 / r**3 * (3 * np.outer(places[index], places[index]) / r**2 - np.eye(3))
        levels = np.linalg.eigvalsh(bare + np.einsum("ab,aij,bjk->ik", tensor, s, i))
        found = nuclei.ground_mhz[index], nuclei.excited_mhz[index]
        assert found == pytest.approx(np.diff(levels)[[0, 4]], abs=2e-3)


@pytest.mark.slow
def test_it_has_converged_in_its_step_and_in_its_sites(monkeypatch):
    sample = galton.Lattice(30, 3, 0.2, 400, angle_deg=54.7)
    f0 = sample.center_mhz + np.linspace(-15, 15, 61)
    up = sample.signal(f0, 10)
    # 0.15 makes steps of under 0.01 MHz here.
    assert replace(sample, step=0.15).signal(f0, 10) == pytest.approx(up, abs=0.005 * up.max())
    monkeypatch.setattr("esr_via_nmr.galton.lattice._DRAWN_SITES", 160)
    more = replace(sample, step=0.31).signal(f0, 10)
    assert more / more.max() == pytest.approx(up / up.max(), abs=0.08)


def test_the_command_simulates_it_around_the_line(cli, tmp_path):
    options = "--lattice --center 3700 --fwhm 6 --angle 54.7 --pump 1 --t2 20 --drain 50 --noise 0"
    assert cli("simulate", *options.split(), "--out", tmp_path)[0] == 0
    (scan,) = esr.read_scans(tmp_path / "scan.csv")
    assert "true ESR line at 3700 MHz" in (tmp_path / "scan.csv").read_text()
    assert scan.f0_mhz[scan.signal.argmax()] == pytest.approx(3699, abs=2)
    assert scan.signal.min() < -0.001 * scan.signal.max()
    assert "need --lattice" in cli("simulate", "--pump", 1)[2]


@pytest.mark.parametrize(
    "bad", [{"angle_deg": 91}, {"pump_khz": 0}, {"t2_us": -1}, {"drain_hz": 0}]
)
def test_impossible_rates_are_refused(bad):
    with pytest.raises(esr.InputError, match=next(iter(bad))):
        galton.Lattice(**bad)
