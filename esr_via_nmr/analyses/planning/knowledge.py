"""The error of a goal now, and the error that it would have after further points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.least_squares import solve
from ...engine.objective import Objective
from ...model.edges import Prior
from ...model.measurement import Measurement
from ...model.noise import Noise
from ...model.parameters import Parameter
from ...model.points import Points, by_frequency
from ...model.spectra.in_field import InField
from ...results.plan import Errors
from ...scans.batches import continued, host_of, nearest
from ...scans.scan import Scan
from ...search.choices import Choices
from ..field.quantities import CAUSES
from ..model_error import with_edges_free, with_edges_held
from .goals import Goal

# Pairs of draws on either side of the best fit, over which a plan is averaged.
_PAIRS = 5


@dataclass(frozen=True, eq=False)
class Knowledge:
    """A fit to plan from. `held` is its objective, and `error_scale` the factor on its errors."""

    held: Objective
    choices: Choices
    error_scale: float

    @cached_property
    def _assumed(self) -> set[str]:
        """The parameters that a field's fit holds, and that its total error sets free."""
        spectrum = self.held.model.spectrum
        if not isinstance(spectrum, InField):
            return set()
        options = spectrum.options().items()
        held = set(CAUSES) - spectrum.loose
        return {p.name for cause, parameters in options if cause in held for p in parameters}

    @cached_property
    def free(self) -> Objective:
        """The fit with every parameter set free that the total error allows for."""
        held = self.held
        free = held.under(held.scatter.scaled(self.error_scale))
        if held.points.windows:
            free = with_edges_free(held, self.error_scale, self.choices)
            free = solve(free.with_parameters(_plainly_shifted(free.parameters)))
        loose = (replace(p, fixed=False) for p in free.parameters if p.name in self._assumed)
        return free.with_parameters(loose)

    @cached_property
    def draws(self) -> Array:
        """Parameter vectors to average a plan over: the best, then seeded draws around it."""
        free = self.free
        steps = np.random.default_rng(0).standard_normal((_PAIRS, len(free.free))) @ free.root
        # What the data leave open, such as the baseline of two points, says nothing of the lines.
        steps = steps.clip(-2, 2) @ free.chain
        moved = free.values + np.vstack([0 * steps[:1], steps, -steps])
        positive = np.isin([f.name for f in free.model.family_of], ["fwhm_mhz", "amplitude"])
        return moved.clip(np.where(positive, free.values / 2, free.lower), free.upper)

    def errors(self, goal: Goal, batches: Sequence[Scan]) -> Errors:
        """The statistical and the total error once the `batches` have been measured."""
        total = Outlook(self, batches).at(self.free.values, measured=True)
        held = with_edges_held(total)
        fixed = (replace(p, fixed=True) for p in held.parameters if p.name in self._assumed)
        own = goal.variance(held.with_parameters(fixed))
        whole = goal.variance(total) + goal.floor
        return Errors(float(np.sqrt(min(own, whole))), float(np.sqrt(whole)))


class Outlook:
    """The model with further points. `index` finds those of the `batches` among all points.

    A new sweep is taken to have the gain, the noise and the κ of the old one that is most like it.
    """

    def __init__(self, known: Knowledge, batches: Sequence[Scan]) -> None:
        self.known = known
        old = known.free.points
        scans = list(old.scans)
        self.like = list(range(len(scans)))  # For each scan, the old one that it takes after.
        places = []  # For each batch, its scan and its place among that scan's points.
        for batch in batches:
            like = host = host_of(batch, old.scans)
            if like is None:
                beside = old.overlaps[nearest(batch, old.scans)]
                unlike = abs(np.subtract(old.scan_windows, np.mean(batch.window_mhz)))
                like = int(np.where(beside, unlike, np.inf).argmin())
            model = old.scans[like]
            sigma = model.sigma
            sigma = None if sigma is None else np.interp(batch.f0_mhz, model.f0_mhz, sigma)
            # The signal only sets scales here.
            signal = np.interp(batch.f0_mhz, model.f0_mhz, model.signal)
            batch = replace(batch, signal=signal, sigma=sigma, time=np.arange(len(signal)))
            if host is None:
                places.append((len(scans), slice(0, len(signal))))
                scans.append(batch)
                self.like.append(like)
            else:
                start = len(scans[host].f0_mhz)
                places.append((host, slice(start, start + len(signal))))
                scans[host] = continued(scans[host], batch)
        self.points = Points(tuple(map(by_frequency, scans)))
        taken = [self.points.order[self.points.parts[scan]][place] for scan, place in places]
        self.index = np.concatenate([np.zeros(0, int), *taken])

    def at(self, values: Array, measured: bool) -> Objective:
        """The objective with the further points, at these `values` of the old model.

        The new points count only if they are `measured`.
        """
        free = self.known.free
        used = np.full(len(self.points), measured)
        used[np.setdiff1d(np.arange(len(self.points)), self.index)] = free.model.noise.used
        noise = Noise(self.points, used, free.model.noise.magnitudes)
        model = Measurement(replace(free.model.structure, prior=self._prior), noise)
        objective = Objective.of(model, self._parameters(model, free.at(values)))
        return objective.under(objective.scatter.scaled(self.known.error_scale))

    @cached_property
    def _prior(self) -> Prior | None:
        free = self.known.free
        if self.points.windows == free.points.windows:
            return free.model.structure.prior
        return replace(self.known.choices, calibration=None).edge_prior(self.points, free)

    def _parameters(self, model: Measurement, old: Objective) -> list[Parameter]:
        """The old parameters, with copies of the most similar ones for new scans and windows."""
        found = {p.name: p for p in old.parameters}
        count = len(old.points.scans)
        for family in *model.readout.families, model.noise.families[0]:
            for number, name in enumerate(family.names[count:], count):
                like = self.like[number]
                p = found[f"{family.name}_{like + 1}"]
                value = p.value
                if family.name == "gain":
                    p = Parameter(name, value, abs(value) or 1.0)
                    way = self.points.scans[number].direction
                    if way != old.points.scans[like].direction and not model.noise.magnitudes:
                        value = -value
                found[name] = replace(p, name=name, value=value, tie=None)
        if self.points.windows != old.points.windows:
            nearest = abs(np.subtract.outer(self.points.windows, old.points.windows)).argmin(axis=1)
            start = {
                name: old.families[family.name][index]
                for family in model.response.families
                if family.count
                for name, index in zip(family.names, nearest, strict=True)
            }
            found |= {p.name: p for p in _plainly_shifted(model.response.parameters(start))}
        return list(found.values())


def _plainly_shifted(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Fix the undershoot at 0.

    It gives the model a sharp step that no real sweep has, and a plan would put its points there.
    """
    held = Parameter("", 0.0, 1.0, fixed=True)
    return [replace(held, name=p.name) if p.family == "undershoot" else p for p in parameters]
