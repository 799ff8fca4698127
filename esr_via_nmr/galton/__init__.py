"""The Galton board of Landau-Zener anti-crossings (arXiv:2110.05742).

docs/model.md maps the paper's equations to these names. Indices count from 0.
"""

from .checkerboard import Checkerboard, Populations, tunnelling_probability
from .closed_forms import binomial_populations, binomial_transitions
from .ensemble import Ensemble
from .lattice import Lattice
from .paths import laser_reset, path_probability, path_sum, transfer_matrix
from .ratchet import best_repetition_rate, buildup, ratchet_polarization, ratchet_transitions
from .spins import SpinSystem
from .traversal import peg_outflows, traverse

__all__ = [
    "Checkerboard",
    "Ensemble",
    "Lattice",
    "Populations",
    "SpinSystem",
    "best_repetition_rate",
    "binomial_populations",
    "binomial_transitions",
    "buildup",
    "laser_reset",
    "path_probability",
    "path_sum",
    "peg_outflows",
    "ratchet_polarization",
    "ratchet_transitions",
    "transfer_matrix",
    "traverse",
    "tunnelling_probability",
]
