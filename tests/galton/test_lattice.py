from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import esr_via_nmr as esr
from esr_via_nmr import galton
from esr_via_nmr.galton import schrodinger, sites


def test_the_shell_holds_diamonds_density_of_sites():
    volume = 4 / 3 * np.pi * (1.3**3 - 0.3**3)
    assert sites.in_aligned_field(30).number.sum() == pytest.approx(
        8 / 0.3567**3 * volume, rel=0.02
    )


@pytest.mark.parametrize("parallel", [1.0, -1.3])
def test_one_nucleus_at_weak_drive_is_the_ratchet(parallel):
    """Eq. 34 is an average over phases, which a spread of sweep rates gives."""
    system = galton.SpinSystem.from_hyperfine(30, 0.02, [parallel], [0.6])
    board, plateaus = galton.Checkerboard(system), []
    for repetition in np.linspace(190, 210, 60):
        offsets, spins = schrodinger.net_spin(system, 10, repetition, 0.5)
        plateaus.append(spins[:, abs(offsets).argmin()])
    eta = board.tunnelling(2000)
    flips = board.uniform_tunnelling(1) == 1
    expected = galton.ratchet_polarization(eta[flips][0], eta[~flips][0], parallel > 0)
    assert np.mean(plateaus, axis=0) == pytest.approx([expected, -expected], abs=0.015)


def test_the_propagator_is_that_of_many_small_steps():
    system, rate = galton.SpinSystem.from_hyperfine(30, 0.2, [0.8], [0.5]), 0.05
    literal = np.eye(4)
    for detuning in (np.arange(4000) + 0.5) / 1000 - 2:
        literal = (
            expm(-2j * np.pi * 1e-3 / rate * system.hamiltonian(system.resonance_mhz + detuning))
            @ literal
        )
    found = schrodinger._propagators(system, (np.arange(80) + 0.5) / 20 - 2, 0.05 / rate, rate)[-1]
    assert found == pytest.approx(literal, abs=0.01)


@pytest.mark.slow
def test_it_has_converged_in_its_step_and_mirrors_the_direction():
    sample = galton.Lattice(30, 3, 0.1)
    f0 = sample.center_mhz + np.linspace(-12, 12, 49)
    up = sample.signal(f0, 10)
    assert replace(sample, step=0.15).signal(f0, 10) == pytest.approx(up, abs=0.003 * up.max())
    assert -sample.signal(f0, 10, "down")[::-1] == pytest.approx(up, abs=0.003 * up.max())
    assert sample.spectrum(f0).sum() / 2 == pytest.approx(1, abs=1e-3) and up.max() > 0


def test_the_command_simulates_it(cli):
    status, out, _ = cli("simulate", "--lattice", "--field", 30, "--fwhm", 6, "--repetition", 750)
    assert status == 0 and "FWHM 6.017 MHz" in out and "SIMULATED" in out
    with pytest.raises(esr.InputError, match="own nuclei"):
        esr.simulate(galton.Lattice(), [3700.0], 10, shift_mhz=1)
