"""The spectrum of NV centres in a single crystal, with any lines that are foreign to it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...constants import ELECTRON_MHZ_PER_MT
from ...nv.geometry import STATE, Geometry
from ...nv.nitrogen import hyperfine_offsets
from ..parameters import Family, Parameter, Start, Values, bounded, numbered
from ..points import Points
from .free_lines import LORENTZ_FRACTION, OfLines, line_parameters, shape_parameter
from .in_field import InField

# The spreads of the priors. Light and microwaves favour some axes, so areas differ widely.
_AREA_SPREAD, _WIDTH_SPREAD, USUAL_STRAIN_MHZ = 0.6, 0.2, 2.5
# Gradients and an uneven frequency axis displace a line by this, or by this share of its width.
_DISPLACEMENT_MHZ, _DISPLACEMENT_PER_WIDTH = 0.5, 0.1
# The branches differ by the microwaves' polarization, and by their power over this many MHz.
_BRANCH_SPREAD, _ANTENNA_MHZ = 0.3, 2000.0
# Of a direction that is not stated. They cover a 48th of the sphere, and symmetry gives the rest.
ANGLE_SPREADS_DEG = 12.0, 15.0
# The axes part once the Zeeman shift is this many widths.
_PARTED = 4.0
# Published first-shell couplings differ by about this share.
_COUPLING_SPREAD, _MOST_ABUNDANCE = 0.02, 0.3


@dataclass(frozen=True, kw_only=True)
class Crystal(InField, OfLines):
    """Its `count` components are the transitions, each with its satellites, then stray lines."""

    count: int
    shape: str
    nitrogen: int = 0

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.assumed.geometry)

    @property
    def transitions(self) -> int:
        return 2 * self.geometry.axes

    def families(self, points: Points) -> list[Family]:
        own, strays = self.transitions, self.count - self.transitions
        return [
            *super().families(points),
            Family("angle_deg", None, lambda _: ANGLE_SPREADS_DEG[0]),
            Family("azimuth_deg", None, lambda _: ANGLE_SPREADS_DEG[1]),
            Family("strain_mhz", None, lambda strain: 2 * USUAL_STRAIN_MHZ + strain),
            Family("abundance", None, lambda share: 0.02 + share),
            Family("carbon_coupling"),
            LORENTZ_FRACTION,
            Family("width_ratio", own),
            Family("displacement_mhz", own),
            Family("stray_mhz", strays, lambda _: 0.4 * np.ptp(points.f0), ordered=True, first=own),
            Family("stray_fwhm_mhz", strays, np.abs, power_law=(points.blur, 1), first=own),
        ]

    def options(self, fwhm: float = 1.0) -> dict[str, list[Parameter]]:
        spread = max(_DISPLACEMENT_MHZ, _DISPLACEMENT_PER_WIDTH * fwhm)
        options = {
            "strain": [Parameter("strain_mhz", 0.0, 1.0, 0.0, prior=(0.0, USUAL_STRAIN_MHZ))],
            "satellites": [
                Parameter("abundance", 0.0, 0.02, 0.0, _MOST_ABUNDANCE),
                Parameter("carbon_coupling", 1.0, 0.02, prior=(1.0, _COUPLING_SPREAD)),
            ],
            "widths": [
                Parameter(name, 1.0, 0.3, 0.5, 2.0, prior=(1.0, _WIDTH_SPREAD))
                for name in numbered("width_ratio", self.transitions)
            ],
            "places": [
                Parameter(name, 0.0, spread, prior=(0.0, spread))
                for name in numbered("displacement_mhz", self.transitions)
            ],
        }
        if stated := self.geometry.stated:
            angles = zip(STATE[1 : 2 + (self.geometry.axes > 1)], stated, strict=False)
            error = self.assumed.angle_spread_deg
            options["angle"] = [Parameter(n, x, 1.0, prior=(x, error)) for n, x in angles]
        return super().options() | options

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        fwhm, geometry = start["fwhm_mhz"], self.geometry
        scale = np.hypot(fwhm, min(points.steps))
        yield bounded("fwhm_mhz", fwhm, scale, points.narrowest_width, np.ptp(points.f0))
        yield shape_parameter(self.shape, start)
        if not geometry.stated:
            yield Parameter("angle_deg", start["angle_deg"], 5.0)
        if geometry.axes == 1:
            idle = "satellites" not in self.loose or geometry.name == "aligned"
            yield replace(bounded("azimuth_deg", start["azimuth_deg"], 20, 0, 60), fixed=idle)
        elif not geometry.stated:
            yield Parameter("azimuth_deg", start["azimuth_deg"], 5.0)
        for n in range(1, self.count - self.transitions + 1):
            yield from line_parameters(points, start, f"stray_mhz_{n}", f"stray_fwhm_mhz_{n}")
        names = self.amplitudes.names[: self.transitions]
        centers = geometry.transitions(np.array([start[name] for name in STATE]))
        areas = np.array([start[name] for name in names])[points.shows(centers, fwhm)]
        spread = _AREA_SPREAD * np.clip(parting(start), 0.4, 1)
        for parameter in super().parameters(points, start):
            if parameter.name in names:
                # The mean area of those that were scanned stands for that of all.
                usual = float(areas.mean()) if areas.any() else parameter.scale
                parameter = replace(parameter, prior=(usual, spread * usual))
            yield parameter

    def alike(self, parameters: Mapping[str, Parameter]) -> list[tuple[str, str, float]]:
        """The areas of one axis's two branches, the more so the closer they lie."""
        names = self.amplitudes.names[: self.transitions]
        apart = 2 * ELECTRON_MHZ_PER_MT * parameters["field_mt"].value
        share = _BRANCH_SPREAD + apart / _ANTENNA_MHZ
        pairs = zip(names[::2], names[1::2], strict=True)
        return [(a, b, share * usual[0]) for a, b in pairs if (usual := parameters[a].prior)]

    def combined(self, values: Values, responses: Array) -> Array:
        split = len(hyperfine_offsets(self.nitrogen))
        shares = np.ones((self.transitions, 1))
        if "satellites" in self.loose:
            # One 13C among three sites, against none.
            odds = 3 * values["abundance"] / (1 - values["abundance"])
            weights = odds[..., None] * self.geometry.satellites(state_of(values))[1]
            shares = np.concatenate([np.ones((*weights.shape[:-1], 1)), weights], axis=-1)
        shares = np.repeat(shares / split, split, axis=-1)[..., None, :]
        own, strays = np.split(responses, [self.transitions * shares.shape[-1]], axis=-2)
        own = shares @ own.reshape(*own.shape[:-2], self.transitions, -1, own.shape[-1])
        return np.concatenate([own[..., 0, :], strays], axis=-2)

    def lines(self, values: Values) -> tuple[Array, Array, Array]:
        centers = self.places(values).mean(axis=-1)
        widths = values["fwhm_mhz"] * values["width_ratio"]
        centers = np.concatenate([centers, values["stray_mhz"]], axis=-1)
        widths = np.concatenate([widths, values["stray_fwhm_mhz"]], axis=-1)
        return centers, widths, values["amplitude"]

    def places(self, values: Values) -> Array:
        """Each transition's hyperfine lines, shape (..., transitions, lines)."""
        hyperfine, strain = hyperfine_offsets(self.nitrogen), values["strain_mhz"]
        found = self.geometry.split_transitions(state_of(values), hyperfine, strain)
        return found + values["displacement_mhz"][..., None]

    def _boards(self, values: Values) -> tuple[Array, Array]:
        centers = self.places(values)
        if "satellites" in self.loose:  # The carbon's coupling quenches the strain.
            state = state_of(values)
            bare = self.geometry.transitions(state)[..., None]
            coupling = values["carbon_coupling"][..., None]
            offsets = (self.geometry.satellites(state)[0] - bare) * coupling
            beside = bare + offsets + values["displacement_mhz"][..., None]
            beside = beside[..., None] + hyperfine_offsets(self.nitrogen)
            centers = np.concatenate([centers, beside.reshape(*beside.shape[:-2], -1)], axis=-1)
        widths = np.repeat(values["fwhm_mhz"] * values["width_ratio"], centers.shape[-1], axis=-1)
        centers = centers.reshape(widths.shape)
        centers = np.concatenate([centers, values["stray_mhz"]], axis=-1)
        widths = np.concatenate([widths, values["stray_fwhm_mhz"]], axis=-1)
        return centers[..., None], widths[..., None]


def parting(values: Start) -> float:
    """The Zeeman shift over four linewidths. Below 1 the lines of the NV axes blend into one."""
    return ELECTRON_MHZ_PER_MT * values["field_mt"] / (_PARTED * values["fwhm_mhz"])


def state_of(values: Values) -> Array:
    """Collect the field, its angle and azimuth, and D in one array, as `Geometry` takes them."""
    return np.concatenate([values[name] for name in STATE], axis=-1)
