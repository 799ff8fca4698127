"""From the name of a goal to the quantities that it stands for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...errors import InputError
from ...model.parameters import Values
from ...results.field import FieldResult
from ...results.fit import FitResult
from ...results.records import Estimate
from ..lines import main_lines

GOALS = ("center_mhz", "fwhm_mhz", "offset_mhz", "field_mt")


@dataclass(frozen=True)
class Goal:
    """The `quantities` to be measured, and the variance in them that no points could remove.

    `estimates` are the result's own, if it reports them.
    """

    quantities: Callable[[Values], Array]
    floor: float
    estimates: Sequence[Estimate]

    def slopes(self, at: Objective) -> Array:
        """d quantities / d(free parameter/scale), shape (parameters, quantities)."""
        steps = 1e-6 * at.chain
        here, beside = (self.quantities(at.model.split(at.values + s)) for s in (0, steps))
        return (beside - here) / 1e-6

    def variance(self, at: Objective) -> float:
        """The linearised variance, averaged over the quantities."""
        return float(np.mean(np.sum((at.root @ self.slopes(at)) ** 2, axis=0)))


def goal_named(name: str, result: FitResult | FieldResult, fit: Objective) -> Goal:
    """Look up a goal: a parameter of the `fit`, or one of `GOALS` for all lines that have it."""
    model = fit.model
    if name in model.names[: model.of_noise.start]:
        index = model.names.index(name)
        family = model.family_of[index].name
        member = [index - model.index[family].start]
        own, floor = result.parameters.get(name), 0.0
        if name == "field_mt" and isinstance(result, FieldResult):
            # These are of second order, or follow from a misfit, so more points do not remove them.
            floor = sum(result.systematic_mt.get(cause, 0) ** 2 for cause in ("strain", "places"))
            own = result.field_mt
        return Goal(lambda values: values[family][..., member], floor, [own] if own else [])
    if name == "field_mt":
        raise InputError("To plan for the field, pass the result of field (estimate_field).")
    centers, widths, areas = model.spectrum.lines(fit.families)
    if name not in GOALS or not len(centers):
        raise InputError(
            f"There is no goal {name!r} here. Use one of {', '.join(GOALS)}, or the name of a "
            f"parameter: {', '.join(model.names[index] for index in fit.free)}."
        )
    numbers = np.arange(len(centers))
    parents = main_lines(centers, widths, areas, fit.points.blur)
    if isinstance(result, FieldResult):  # Its satellites follow from the field.
        parents = numbers
    scanned = fit.points.shows(centers, widths.min())
    wanted = np.flatnonzero(scanned & ((parents != numbers) == (name == "offset_mhz")))
    if not wanted.size:
        raise InputError(f"The result has no line with {name}. Choose another goal.")

    def quantities(values: Values) -> Array:
        places, sizes, _ = model.spectrum.lines(values)
        found = sizes if name == "fwhm_mhz" else places
        return (found - places[..., parents] if name == "offset_mhz" else found)[..., wanted]

    role = "satellite" if name == "offset_mhz" else "main"
    lines = result.lines if isinstance(result, FitResult) else ()
    estimates = [getattr(line, name) for line in lines if line.role == role]
    return Goal(quantities, 0.0, estimates)
