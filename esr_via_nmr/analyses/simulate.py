"""Simulated scans: the chain of the fit, run forwards."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen_vector
from ..engine.threads import single_threaded
from ..errors import InputError, check_choice, check_number
from ..galton.microscopic import Microscopic
from ..model.buildup import built_up
from ..model.readout import polynomials
from ..model.responses import DETECTIONS
from ..model.responses.lockin import demodulated
from ..model.spectra.base import DOS
from ..progress import working
from ..scans.scan import Scan
from .predict import Bath, predict


@single_threaded()
@working("Simulating")
def simulate(
    source: DOS | Microscopic,
    f0_mhz: ArrayLike,
    window_mhz: ArrayLike,
    direction: str = "up",
    bath: Bath | None = None,
    *,
    noise: float = 0.02,
    seed: int | np.random.Generator | None = None,
    shift_mhz: float = 0.0,
    undershoot: float = 0.0,
    edges: Mapping[str, float] | None = None,
    baseline: ArrayLike = 0.0,
    settling: tuple[float, float] = (0.0, 0.02),
    detection: str = "signed",
    gain_noise: float = 0.0,
    gain_correlation: float = 0.0,
    jitter_mhz: float = 0.0,
    correlation: float = 0.0,
    failed_shots: float = 0.0,
    saturation: float = 0.0,
    modulation_mhz: float = 0.0,
) -> Scan:
    """A noisy scan, marked as simulated. The points are taken in the order given.

    Parameters
    ----------
    source : a spectrum as for `predict`, galton.Ensemble or galton.Lattice
        The last two have their own nuclei, and take no `bath`, shift or edges.
    f0_mhz, window_mhz, direction, bath, shift_mhz, undershoot, edges
        As for `predict`.
    noise : float
        The floor's standard deviation, as a share of the largest signal. It is the scan's σ.
    seed : int or numpy.random.Generator, optional
    baseline : float or sequence
        The background's level, drift, curvature and higher terms, as shares of the largest signal.
    settling : (height, share of the scan)
        A background that dies away from the first point.
    detection : {"signed", "magnitude", "complex", "derivative"}
        A complex signal gets a random phase, and is phased again by `Scan`. A derivative needs
        a window of 0, and is modulated by ± `modulation_mhz`.
    gain_noise, jitter_mhz : float
        The standard deviations of each shot's relative gain, and of its frequency.
    gain_correlation, correlation : float
        Between neighbouring points: of the gain, and of the floor.
    failed_shots : float
        The chance that a shot gives no polarization.
    saturation : float
        s of the build-up. A polarization that is x of the strongest gives x/(1 + s|x|), scaled so
        that the strongest point keeps its height.
    """
    f0 = frozen_vector("f0_mhz", f0_mhz)
    rng = np.random.default_rng(seed)
    check_choice("detection", detection, [*DETECTIONS, "complex"])
    response: Callable[[Array], Array]
    if not isinstance(source, Microscopic):
        response = partial(
            predict,
            source,
            window_mhz=window_mhz,
            direction=direction,
            bath=bath,
            shift_mhz=shift_mhz,
            undershoot=undershoot,
            edges=edges,
        )
    elif bath is None and not shift_mhz and not edges:
        response = partial(source.signal, window_mhz=window_mhz, direction=direction)
    else:
        raise InputError(
            f"This {type(source).__name__} has its own nuclei. Leave out the bath, shift and edges."
        )
    if detection == "derivative" and not np.any(window_mhz):
        depth = check_number("modulation_mhz", modulation_mhz, 0)
        response = partial(demodulated, response, depth_mhz=depth)
    elif detection == "derivative" or modulation_mhz:
        raise InputError("A modulation needs --detection derivative, which needs a window of 0.")
    signal = response(f0)
    if not (np.abs(signal) > 1e-13).any():
        raise InputError(
            "The simulated signal is zero everywhere. Scan a range that holds a line, with a peg "
            "strength above 0 (1e-4 gives the weak limit)."
        )
    peak = np.abs(signal).max()
    sigma = check_number("noise", noise, 0) * peak
    floor = sigma * _deviates(rng, len(f0), "correlation", correlation)
    if check_number("jitter_mhz", jitter_mhz, 0):
        signal = response(rng.normal(f0, jitter_mhz))
    if check_number("saturation", saturation, 0):
        signal = built_up(signal, peak, saturation, form=1)
    if check_number("gain_noise", gain_noise, 0):
        gains = 1 + gain_noise * _deviates(rng, len(f0), "gain_correlation", gain_correlation)
        signal = signal * gains
    if check_number("failed_shots", failed_shots, 0, 1):
        signal = signal * (rng.random(len(f0)) > failed_shots)
    terms = frozen_vector("baseline", np.atleast_1d(baseline))
    height, share = settling
    age = np.linspace(0, 1, len(f0)) / check_number("The settling share", share, positive=True)
    settled = check_number("settling", height) * np.exp(-age)
    background = peak * (terms @ polynomials(f0, len(terms) - 1) + settled)
    if detection in ("signed", "derivative"):
        signal = signal + background + floor
    else:
        quadrature = sigma * _deviates(rng, len(f0), "correlation", correlation)
        if detection == "magnitude":
            signal = np.hypot(signal + floor, background + quadrature)
        else:
            phase = np.exp(2j * np.pi * rng.random())
            signal = (signal + background + floor + 1j * quadrature) * phase
    time = np.arange(len(f0)) if (np.diff(f0) <= 0).any() else None
    return Scan(f0, signal, sigma or None, window_mhz, direction, simulated=True, time=time)


def _deviates(rng: np.random.Generator, count: int, name: str, rho: float) -> Array:
    """Draw standard normal numbers with a correlation of ρ to the power of their distance."""
    deviates = rng.standard_normal(count)
    for index in range(1, count if check_number(name, rho, 0, 1) else 0):
        deviates[index] = rho * deviates[index - 1] + np.sqrt(1 - rho**2) * deviates[index]
    return deviates
