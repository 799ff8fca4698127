"""Moves: functions that take a trial and yield fitted trials with one small change each."""

from .noise import noise_terms, wild_points
from .readout import background, buildup, detection, same_gain, settling
from .sweep import edges, sweep_laws

# Those that suit any spectrum.
BESIDE_NOISE = (wild_points, same_gain, detection, background, settling, sweep_laws, edges, buildup)
GENERAL_MOVES = (noise_terms, *BESIDE_NOISE)
