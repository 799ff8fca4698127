"""From a magnetic field to the NV centre's lines, their 13C satellites and powder patterns."""

from .carbon import satellites
from .levels import AXES, axis_angles, lines, powder_quantiles, splitting_at

__all__ = ["AXES", "axis_angles", "lines", "powder_quantiles", "satellites", "splitting_at"]
