from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

import esr_via_nmr as esr
from esr_via_nmr import galton


def random_board(seed, nuclei=3, rabi=0.05):
    rng = np.random.default_rng(seed)
    couplings = rng.uniform(-4, 4, nuclei), rng.uniform(0.5, 2, nuclei)
    return galton.Checkerboard(galton.SpinSystem.from_hyperfine(30, rabi, *couplings))


@pytest.mark.parametrize("seed", range(3))
def test_path_sums_equal_the_recursion(seed):
    eta = np.random.default_rng(seed).uniform(size=(4, 4))
    for row in range(4):
        recursion = np.array(galton.peg_outflows(eta, np.eye(4)[row], np.zeros(4)))
        for end in product(range(4), repeat=2):
            assert galton.path_sum(eta, (0, row), end) == pytest.approx(
                recursion[:, *end], abs=1e-14
            )


def test_the_papers_example_path_has_five_bends():
    path = [(1, 1), (2, 1), (2, 2), (2, 3), (3, 3), *((4, row) for row in range(3, 12)), (5, 11)]
    path += [(6, row) for row in range(11, 17)]
    leaving = galton.path_probability(np.full((17, 17), 0.7), path)
    assert leaving[1] == pytest.approx(0.7**16 * 0.3**5)
    assert galton.laser_reset(leaving) == pytest.approx([leaving.sum(), 0])


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("nuclei", [1, 2, 3, 5, 8])
def test_closed_form_equals_the_traversal_at_one_half(nuclei, direction):
    board = galton.Checkerboard(galton.SpinSystem.model(nuclei))
    after = board.sweep(board.uniform_tunnelling(0.5), direction)
    closed = galton.binomial_populations(nuclei, 0.5, direction)
    np.testing.assert_allclose(closed, [after.ground, after.excited], atol=1e-12, rtol=0)


def test_closed_form_holds_up_at_twelve_nuclei():
    assert galton.binomial_populations(12).sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("nuclei", [1, 2, 3])
def test_pegs_and_gaps_match_diagonalisation(nuclei):
    board = random_board(nuclei, nuclei, rabi=1e-4)
    for (column, row), frequency in np.ndenumerate(board.frequency_mhz):

        def splitting(offset, frequency=frequency, energy=board.energy_mhz[row]):
            levels = board.system.levels(frequency + offset)[0]
            return np.ptp(levels[np.argsort(abs(levels - energy))[:2]])

        least = minimize_scalar(splitting, bounds=(-1e-5, 1e-5), options={"xatol": 1e-11}).fun
        assert least == pytest.approx(board.gaps_mhz[column, row], rel=1e-3)


def test_appendix_estimate_is_four_times_the_gap_for_each_flip():
    board = galton.Checkerboard(galton.SpinSystem.model(2, tilt_rad=0.01))
    assert (board.estimated_gaps_mhz / board.gaps_mhz)[0] == pytest.approx([16, 4, 4, 1], rel=1e-3)


def integrate(system, rates, direction):
    """Schrödinger's equation through the whole sweep. Returns down less up."""
    steps, span, sign = 30_000, 20, 1 if direction == "up" else -1
    dt = span / (rates * 1e-6) / steps  # µs
    static = np.array([expm(-2j * np.pi * system.hamiltonian(0) * step) for step in dt])
    state = np.tile(np.eye(4, 2, dtype=complex), (len(rates), 1, 1))
    for detuning in sign * span * ((np.arange(steps) + 0.5) / steps - 0.5):
        state = static @ state
        state[:, 2:] *= np.exp(2j * np.pi * detuning * dt)[:, None, None]
    _, axes = np.linalg.eigh(system.hamiltonian(0)[2:, 2:])
    axes = axes[:, np.argsort(-abs(axes[0]))]  # The mostly-down state first.
    state[:, 2:] = axes.T @ state[:, 2:]
    return np.average(np.mean(abs(state) ** 2, axis=2), 0, np.hanning(len(rates))) @ [1, -1, 1, -1]


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("alpha", [5, -5])
def test_board_agrees_with_phase_averaged_schroedinger_integration(alpha, direction):
    system, rate = galton.SpinSystem.model(1, alpha, tilt_rad=0.9, rabi_mhz=0.1), 4e4
    board = galton.Checkerboard(system)
    polarization = board.sweep(board.tunnelling(rate), direction).polarization
    rates = rate * np.linspace(0.97, 1.03, 61)  # A spread of rates averages the phases.
    assert integrate(system, rates, direction) == pytest.approx(polarization, abs=0.015)
    assert abs(polarization) > 0.35 if alpha > 0 else abs(polarization) < 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_conservation_and_mirror_symmetry(seed):
    board = random_board(seed, 1 + seed % 5)
    center, eta = board.system.resonance_mhz, board.tunnelling(3e3)
    np.testing.assert_allclose(
        board.frequency_mhz - center, center - board.frequency_mhz[::-1, ::-1], atol=1e-9
    )
    np.testing.assert_allclose(board.gaps_mhz, board.gaps_mhz[::-1, ::-1])
    offsets = np.random.default_rng(seed).uniform(-4, 4, 5)
    up = board.sweep(board.windowed(eta, center + offsets, 5), "up", repeats=2)
    down = board.sweep(board.windowed(eta, center - offsets, 5), "down", repeats=2)
    assert up.total.sum(axis=-1) == pytest.approx(1)
    assert up.total.min() >= 0
    np.testing.assert_allclose(up.total, down.total[:, ::-1], atol=1e-14)
    assert up.net_spin == pytest.approx(-down.net_spin)


def test_a_window_takes_each_peg_by_its_own_frequency():
    board = galton.Checkerboard(galton.SpinSystem.model(1))  # Pegs at −3, −2, 2 and 3 MHz.
    windowed = board.windowed(np.zeros((2, 2)), 0.4, 5.4)
    assert sorted(board.frequency_mhz[windowed == 0]) == [-2, 2, 3]


def test_net_spin_counts_every_nucleus():
    board = galton.Checkerboard(galton.SpinSystem.model(3))
    after = board.sweep(np.ones((8, 8)), start=np.eye(8)[1])  # One nucleus of three is up.
    assert (after.polarization, after.net_spin) == pytest.approx((1, 1 / 3))


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("positive", [True, False])
def test_ratchet_formula_equals_the_traversal(positive, direction):
    final = galton.ratchet_transitions(0.3, 0.2, positive, direction).mean(axis=0)
    assert final[0] - final[1] == pytest.approx(
        galton.ratchet_polarization(0.3, 0.2, positive, direction)
    )


def test_ratchet_transitions_are_the_papers():
    a, b = 0.3, 0.2
    expected = [
        [1 - b + b * a, b * (1 - a)],
        [b * (1 - a) + 2 * a * (1 - a) * (1 - b), a * b + (a**2 + (1 - a) ** 2) * (1 - b)],
    ]
    np.testing.assert_allclose(galton.ratchet_transitions(a, b), expected)


def test_repeated_sweeps_follow_eq_37():
    board = galton.Checkerboard(galton.SpinSystem.model(1))
    after = board.sweep(board.uniform_tunnelling(0.9), repeats=7)
    assert after.polarization == pytest.approx(1 - (1 - 2 * 0.9 * 0.1) ** 7)


def test_buildup_and_its_best_rate():
    system = galton.SpinSystem.from_hyperfine(30, 0.1, [1], [0.5])
    board = galton.Checkerboard(system)
    per_sweep = board.sweep(board.tunnelling(10 * 300)).polarization
    expected = (1 - np.exp(-500 / 300)) * 2 * 300 * per_sweep
    assert galton.buildup(system, 10, 300, 500, 2) == pytest.approx(expected)
    rates = np.geomspace(10, 1e5, 20001)
    fastest = rates[galton.buildup(system, 10, rates, 500, 1).argmax()]
    assert galton.best_repetition_rate(system, 10, 500) == pytest.approx(fastest, rel=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: galton.SpinSystem.model(30),
        lambda: galton.SpinSystem.model(12).hamiltonian(0),
        lambda: galton.binomial_populations(13),
        lambda: galton.Ensemble(nuclei=12),
        lambda: galton.path_sum(np.ones((64, 64)), (0, 0), (63, 63)),
    ],
)
def test_too_large_is_refused_with_the_limit(call):
    with pytest.raises(esr.InputError, match="limit"):
        call()
