"""From a complex signal to a real one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .noise import noise_from_neighbours

# In standard errors: how far a point must stand out to have a phase, and how far that may stray.
_STRONG, _STRAY = 6.0, 3.5


def _less_offset(values: Array) -> Array:
    return values - complex(np.median(values.real), np.median(values.imag))


def common_phase(signals: Sequence[Array], directions: Sequence[str]) -> float:
    """The angle, in radians, along which the signals vary most. Up sweeps come out positive."""
    swings = [_less_offset(values) for values in signals if len(values)]
    phase = np.angle(sum(np.sum(values**2) for values in swings)) / 2
    skews = (np.sum((values * np.exp(-1j * phase)).real ** 3) for values in swings)
    pairs = zip(skews, directions, strict=False)
    upward = sum(skew if way != "down" else -skew for skew, way in pairs)
    return float(phase if upward >= 0 else phase - np.copysign(np.pi, phase))


def phased(f0: Array, values: Array, phase: float) -> dict[str, Any]:
    """The arguments of `Scan` that come from turning a complex signal by −`phase`."""
    turned = values * np.exp(-1j * phase)
    parts = {"signal": turned.real, "quadrature": turned.imag, "phase_deg": np.degrees(phase)}
    return parts | {"phase_turn_deg": _turn(f0, turned)}


def _turn(f0: Array, turned: Array) -> float:
    """The degrees by which the lines clearly depart from the real axis."""
    if len(np.unique(f0)) < 5:
        return 0.0
    # Means of three neighbours bring weak lines out of the noise.
    swings = np.convolve(_less_offset(turned)[np.argsort(f0)], np.ones(3) / 3, "valid")
    noise = max(noise_from_neighbours(f0, turned.imag) / np.sqrt(3), 1e-6 * abs(swings).max())
    strong = swings[abs(swings) > _STRONG * noise]
    sines = (abs(strong.imag) - _STRAY * noise) / abs(strong)
    return float(np.degrees(np.arcsin(sines.max(initial=0))))


def phase_note(phase: float) -> str:
    return f"The complex signal was turned by {-np.degrees(phase):.0f}°, and its real part is used."
