"""Draw the paper's Fig. 5 and 8 to 12, and a simulated Fig. 2C."""

import argparse
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy.stats import norm

import esr_via_nmr as esr
from esr_via_nmr import galton

plt.rcParams.update({"figure.constrained_layout.use": True, "axes.titlesize": "medium"})


def draw_populations(axes: Axes, ground: np.ndarray, excited: np.ndarray, title: str) -> None:
    size = len(ground)
    states, (down, up) = np.arange(1, size + 1), np.split(ground + excited, 2)
    axes.plot(states, size * ground, ".-", color="C0", label="$m_s=0$")
    axes.plot(states, size * excited, ".-", color="C3", label="$m_s=+1$")
    polarization = round(down.sum() - up.sum(), 4) + 0
    axes.axhline(polarization, color="k", ls="--", label=f"P = {polarization:.3f}")
    axes.set(title=title, xlabel="state n (all down first)", ylabel="population × $2^N$")
    axes.legend(fontsize="small")


def draw_flow(axes: Axes, board: galton.Checkerboard, eta: np.ndarray, row: int) -> None:
    """The pegs, with the population that passes each after starting in one row."""
    size = len(eta)
    flow = np.add(*galton.peg_outflows(eta, np.eye(size)[row], np.zeros(size)))
    x, y = board.frequency_mhz, np.broadcast_to(board.energy_mhz, eta.shape)
    axes.plot(x, y, x.T, y.T, color="0.8", lw=0.6, zorder=0)
    axes.scatter(x, y, s=6, color="C3")
    shades = [to_rgba("C0", opacity) for opacity in np.sqrt(flow).clip(0, 1).ravel()]
    axes.scatter(x, y, s=90, color=shades, lw=0)
    axes.scatter(x[eta < 0.01], y[eta < 0.01], s=130, facecolor="none", edgecolor="k")
    axes.set(xlabel="microwave detuning (MHz)", ylabel="energy (MHz)")


def figure_2c() -> Figure:
    lines = [esr.Gaussian(3703.7 + offset, 13.5) for offset in (0, -99.7, 99.7)]
    f0 = np.linspace(3560, 3850, 146)
    scan = esr.simulate(esr.Mixture(lines, [1, 0.02, 0.02]), f0, 10, noise=0.002, seed=1)
    figure = esr.fit(scan).plot()
    figure.suptitle("Fig. 2C, simulated: a 10 MHz window, satellites at ±99.7 MHz")
    return figure


def figure_5() -> Figure:
    full = galton.SpinSystem.model(3, rabi_mhz=0.8)
    untilted = replace(full, tilt_rad=np.zeros(3))
    stages = {
        "A: Zeeman terms only": replace(untilted, excited_mhz=full.ground_mhz, rabi_mhz=0),
        "B: with hyperfine splitting": replace(untilted, rabi_mhz=0),
        "C: with the drive, gaps on the conjugate diagonal": untilted,
        "D: full Hamiltonian, a gap at every crossing": full,
    }
    figure, grid = plt.subplots(2, 2, figsize=(11, 7), sharex=True, sharey=True)
    detuning = np.linspace(-22, 22, 900)
    for axes, (title, system) in zip(grid.flat, stages.items(), strict=True):
        axes.plot(detuning, system.levels(detuning), color="C0", lw=0.7)
        axes.set(title=title, ylim=(-4.5, 4.5))
    figure.supxlabel("microwave detuning (MHz)")
    figure.supylabel("energy (MHz)")
    figure.suptitle("Fig. 5: N = 3, α = 5, p = 1.1")
    return figure


def figure_8() -> Figure:
    figure, grid = plt.subplots(3, 2, figsize=(9, 8))
    detuning = np.linspace(-5, 5, 500)
    for column, alpha in zip(grid.T, (5, -5), strict=True):
        system = galton.SpinSystem.model(1, alpha, rabi_mhz=0.4)
        board = galton.Checkerboard(system)
        eta = board.uniform_tunnelling(0.5)
        title = f"A∥ {'>' if alpha > 0 else '<'} 0: P = {board.sweep(eta).polarization:.2f}"
        column[0].plot(detuning, system.levels(detuning), color="C0")
        column[0].set(title=title, ylim=(-1.5, 1.5), ylabel="energy (MHz)")
        for row, state in enumerate("↑↓"):
            draw_flow(column[row + 1], board, eta, row)
            column[row + 1].set(title=f"starting in |0,{state}⟩", xlim=(-5, 5), ylim=(-1, 1))
    figure.suptitle("Fig. 8: the single-spin ratchet (rings mark adiabatic pegs)")
    return figure


def figure_9() -> Figure:
    figure, grid = plt.subplots(2, 3, figsize=(12, 7))
    for axes, (nuclei, alpha) in zip(grid[1], [(3, 5), (4, 5), (4, -5)], strict=True):
        board = galton.Checkerboard(galton.SpinSystem.model(nuclei, alpha, tilt_rad=1.2))
        # Real gaps, with the pegs that join equal states made adiabatic.
        eta = board.tunnelling(1e5) * board.uniform_tunnelling(1)
        after = board.sweep(eta)
        title = f"N = {nuclei}, A∥ {'>' if alpha > 0 else '<'} 0"
        draw_populations(axes, after.ground, after.excited, title)
        if nuclei == 3:
            for panel, row in zip(grid[0], (0, 3, 6), strict=True):
                draw_flow(panel, board, eta, row)
                panel.set_title(f"N = 3, starting in state n = {8 - row}")
    figure.suptitle("Fig. 9: populations through the board, on an up sweep")
    return figure


def figure_10() -> Figure:
    figure, grid = plt.subplots(1, 2, figsize=(9, 3.6))
    for axes, nuclei in zip(grid, (4, 8), strict=True):
        ground, excited = galton.binomial_populations(nuclei)
        draw_populations(axes, ground, excited, f"N = {nuclei}")
    figure.suptitle("Fig. 10: Eq. 39 at p = q = ½")
    return figure


def figure_11() -> Figure:
    figure, grid = plt.subplots(2, 3, figsize=(12, 6.5))
    line, bath, f0 = esr.Gaussian(0, 13.5), esr.Bath(8, 128, 1), np.linspace(-30, 30, 601)
    for axes, window in zip(grid[0], (2, 10, 20), strict=True):
        axes.fill_between(f0, line.pdf(f0) / line.pdf(0), color="0.9", label="DOS (scaled)")
        for direction, alpha in ("up", 1), ("down", 0.4):
            signal = esr.predict(line, f0, window, direction, bath)
            axes.plot(f0, signal, color="C0", alpha=alpha, label=direction)
        axes.set(title=f"window {window} MHz", xlabel="$f_0$ (MHz)", ylabel="polarization")
    grid[0, 0].legend(fontsize="small")
    columns = norm(0, 13.5 / 2.3548).ppf((np.arange(256) + 0.5) / 256)
    eta = np.fliplr(0.5 - 0.5 * np.eye(256))
    for regime, (axes, center) in enumerate(zip(grid[1], (-4, 0, 4), strict=True), 1):
        rows, swept = galton.traverse(np.where(abs(columns - center)[:, None] < 1, eta, 1))
        axes.plot(np.arange(1, 257), 256 * (rows[::-1] + swept), color="C3")
        axes.axvline(128.5, color="k", ls="--")
        axes.set(title=f"regime {regime}: 2 MHz window at {center} MHz", xlabel="state n")
    grid[1, 0].set_ylabel("population × $2^N$")
    figure.suptitle("Fig. 11: windowed sweeps, N = 8, η = ½, A∥ > 0, FWHM 13.5 MHz")
    return figure


def figure_12() -> Figure:
    board = galton.Checkerboard(galton.SpinSystem.model(3, tilt_rad=0.8, rabi_mhz=1))
    figure, axes = plt.subplots(figsize=(6, 5))
    image = axes.imshow(board.gaps_mhz.T, cmap="Blues", extent=(0.5, 8.5, 8.5, 0.5), vmax=1.2)
    for (column, row), gap in np.ndenumerate(board.gaps_mhz):
        axes.text(column + 1, row + 1, f"{gap:.2f}", ha="center", va="center", fontsize="small")
    figure.colorbar(image, label="gap / Rabi frequency")
    axes.set(title="Fig. 12: gaps for N = 3, at equal tilts", xlabel="column k", ylabel="row ℓ")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    for draw in figure_2c, figure_5, figure_8, figure_9, figure_10, figure_11, figure_12:
        draw().savefig(folder / f"{draw.__name__.replace('ure_', '')}.png", dpi=80)
    print(f"Wrote seven figures to {folder}.")
