"""What the user has decided about the model, checked."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..constants import NITROGEN_MHZ
from ..engine.noise_fit import PRICES
from ..engine.objective import Objective
from ..errors import InputError, check_choice, check_count, check_number
from ..model import buildup
from ..model.constraints import Constraints
from ..model.edges import EDGE_TERMS, Prior
from ..model.noise import TERMS
from ..model.parameters import is_member
from ..model.points import Points
from ..model.readout import BASELINES
from ..model.responses import DETECTIONS
from ..model.spectra.base import Spectrum
from ..model.spectra.free_lines import SHAPES

MAX_LINES = 24
# A displacement widens the prior on the edges only by what exceeds this many of its errors.
_CLEAR_SIZE = 1.5

Terms = str | Iterable[str]


@dataclass(frozen=True)
class Choices:
    """The user's options for a fit, checked. None leaves a choice to the search."""

    lines: int | None = None
    shape: str | None = None
    baseline: str | None = None
    positive_fraction: float = 0.5
    constraints: Constraints = field(default_factory=Constraints)
    detection: str | None = None
    noise: tuple[str, ...] | None = None
    calibration: Prior | None = None
    nitrogen: int | str | None = None
    polarity: str | None = None

    @classmethod
    def given(cls, points: Points, **options: Any) -> "Choices":
        """Check the `OPTIONS` of `fit`. `peg_strength` is short for fixing that family."""
        fix, bounds, tie, params, peg_strength = (options.pop(name, None) for name in _CONSTRAINING)
        if not all(given is None or isinstance(given, Mapping) for given in (fix, bounds, tie)):
            raise InputError('fix, bounds and tie must be dicts, such as fix={"shift_mhz": 0}.')
        if params is not None:
            given = Constraints(fix or {}, bounds or {}, tie or {}).with_lmfit(params)
            fix, bounds, tie = given.fix, given.bounds, given.tie
        fix = dict(fix or {})
        if peg_strength is not None and points.windows:
            fix.setdefault("peg_strength", peg_strength)
        checked = {n: _CHECKS[n](x) for n, x in options.items() if x is not None}
        choices = cls(constraints=Constraints(fix, dict(bounds or {}), dict(tie or {})), **checked)
        lines, shape, detection = choices.lines, choices.shape, choices.detection
        if detection == "magnitude" and (points.signal.min() < 0 or choices.polarity == "dips"):
            raise InputError(
                "The signal has dips or negative values, so it is no magnitude. If a floor was "
                "subtracted, use the raw data; otherwise set the detection to signed."
            )
        for name in sorted(tie or {}):
            if any(is_member(name, term) for term in PRICES):
                raise InputError(
                    f"{name} belongs to the noise, and cannot be tied. Fix or bound it."
                )
        if 3 * (lines or 0) + 4 * len(points.scans) > len(points):
            raise InputError(f"{len(points)} points cannot determine {lines} lines. Ask for fewer.")
        stated, name = SHAPES.get(shape or ""), "lorentz_fraction"
        changed = name in fix and check_number(name, fix[name]) != stated
        if stated is not None and (changed or name in (tie or {})):
            raise InputError(
                f"A {shape} line has a {name} of {stated:g}, which cannot be changed. Leave out "
                "the shape, or make it pseudo-voigt."
            )
        return choices

    @property
    def mass_number(self) -> int:
        """The mass number of the nitrogen that was asked for, or else 0."""
        return self.nitrogen if isinstance(self.nitrogen, int) else 0

    @property
    def line_shape(self) -> str | None:
        """The shape that was asked for. A constraint on the Lorentzian share asks for one too."""
        is_constrained = self.constraints.mentions("lorentz_fraction")
        return self.shape or ("pseudo-voigt" if is_constrained else None)

    @property
    def baseline_order(self) -> int | None:
        """The order that was asked for. A constraint on a drift or a curvature asks for one too."""
        if self.baseline:
            return BASELINES.index(self.baseline)
        mentions = self.constraints.mentions
        return 2 if mentions("curvature") else 1 if mentions("drift") else None

    @property
    def has_edges(self) -> bool:
        """Whether the user has asked for the sweep's edges, by a calibration or a constraint."""
        return bool(self.calibration) or any(map(self.constraints.mentions, EDGE_TERMS))

    def signs(self, points: Points) -> tuple[int, ...]:
        """The signs that the lines may have in the reference scan. Magnitudes have only peaks."""
        if self.detection == "magnitude" or not self.polarity:
            return (1,) if self.detection == "magnitude" else (1, -1)
        is_mirrored = points.scans[points.reference].direction == "down" and 1 in points.direction
        return (1 if (self.polarity == "peaks") != bool(is_mirrored and points.windows) else -1,)

    def buildup(self, points: Points, spectrum: Spectrum) -> bool | None:
        """Say whether the user's options demand a build-up or forbid it. None leaves that open."""
        names = {family.name for family in buildup.FAMILIES}
        # A spectrum of the user's own may have a `saturation` that means something else.
        if not points.windows or any(family.name in names for family in spectrum.families(points)):
            return False
        return any(map(self.constraints.mentions, names)) or None

    def edge_prior(self, points: Points, fit: Objective | None = None) -> Prior:
        """Make the prior on the sweep's edge terms: a calibration's, or else the usual one.

        The usual one widens with the displacement that a `fit` shows. Fixed terms are left out.
        """
        displacement, undershoot, fix = 0.0, 0.0, self.constraints.fix
        if fit and fit.points.windows:
            # Only the clear part of the size counts, or a wide prior would justify itself.
            sizes, errors = fit.displacements
            displacement = np.max(sizes - _CLEAR_SIZE * errors)
            undershoot = fit.families["undershoot"].min()
        usual = Prior.of_edges(len(points.windows), displacement, undershoot)
        prior = self.calibration.completed(usual) if self.calibration else usual
        return prior.only([n for n in prior.names if not any(is_member(n, fixed) for fixed in fix)])

    @property
    def optional_noise(self) -> set[str]:
        """The terms of the noise that the search may add and remove."""
        names = PRICES if self.noise is None else ["noise"]
        return {name for name in names if not self.constraints.mentions(name)}

    def noise_start(self, points: Points) -> dict[str, float]:
        """Starting values for the terms that the user has asked for, by name or by a bound."""
        wanted = {TERMS[term] for term in self.noise or ()} | self.constraints.bounds.keys()
        if "gain_correlation" in wanted | self.constraints.fix.keys():
            wanted.add("gain_noise")
        usual = {"gain_noise": 0.02, "jitter_mhz": 0.05 * min(points.steps)}
        return {name: usual.get(name, 0.5) for name in TERMS.values() if name in wanted}

    def settings(self) -> dict[str, Any]:
        """The choices as a result records them."""
        options = {name: value for name, value in vars(self).items() if name != "constraints"}
        constraints = {name: getattr(self.constraints, name) for name in ("fix", "bounds", "tie")}
        return options | constraints | {"calibration": bool(self.calibration)}


def nitrogen_choice(nitrogen: int | str | None) -> int | str | None:
    if nitrogen is None:
        return None
    name = check_choice("nitrogen", str(nitrogen).lower(), [*map(str, NITROGEN_MHZ), "none"])
    return int(name) if name.isdecimal() else name


def _noise_terms(noise: Terms) -> tuple[str, ...]:
    names = noise.split(",") if isinstance(noise, str) else noise
    names = names if isinstance(names, Iterable) else [names]
    terms = {check_choice("noise", name, ["white", *TERMS]) for name in names}
    if {"wander", "correlated"} <= terms:
        raise InputError("The noise cannot be both wander and correlated. Choose one for --noise.")
    return tuple(term for term in TERMS if term in terms)


_CHECKS: dict[str, Callable] = {
    "lines": lambda count: check_count("lines", count, 0, MAX_LINES),
    "shape": lambda name: check_choice("shape", name, SHAPES),
    "baseline": lambda name: check_choice("baseline", name, BASELINES),
    "positive_fraction": lambda share: check_number("positive_fraction", share, 0, 1),
    "detection": lambda name: check_choice("detection", name, DETECTIONS),
    "noise": _noise_terms,
    "calibration": lambda prior: prior,
    "nitrogen": nitrogen_choice,
    "polarity": lambda name: check_choice("polarity", name, ("peaks", "dips")),
}
_CONSTRAINING = ("fix", "bounds", "tie", "params", "peg_strength")
# The arguments of `fit` that make the choices.
OPTIONS = {*_CHECKS, *_CONSTRAINING}
