"""The user's fixed values, bounds and ties. Each one holds, or is refused."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, check_number
from .parameters import Family, Parameter, is_member
from .ties import Ties

Bounds = tuple[float | None, float | None]
Setting = TypeVar("Setting")


@dataclass(frozen=True)
class Constraints:
    """Each key is a parameter's name, or a family's name, which stands for all its members.

    A `prior` is the mean and the standard deviation of a Gaussian, from an earlier fit.
    """

    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bounds] = field(default_factory=dict)
    tie: Mapping[str, str] = field(default_factory=dict)
    prior: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in sorted(self.fix.keys() & self.tie.keys()):
            raise InputError(f"{name} is both fixed and tied. Keep one of the two.")

    def with_lmfit(self, params: Any) -> "Constraints":
        """With the fixed values, bounds and ties of an `lmfit.Parameters`, but not its starts.

        Those that `to_lmfit` marked as the model's own are left out, unless they were changed.
        """
        if not isinstance(params, Mapping) or not all(hasattr(p, "vary") for p in params.values()):
            raise InputError(
                "params must be an lmfit.Parameters. For dicts, use fix, bounds or tie."
            )
        params = {name: p for name, p in params.items() if p.user_data != model_mark(p)}
        for name in sorted(self.names & params.keys()):
            raise InputError(f"{name} is in params, and in fix, bounds or tie too. Keep one.")
        fix = {name: p.value for name, p in params.items() if not (p.vary or p.expr)}
        ends = {
            name: tuple(float(end) if np.isfinite(end) else None for end in (p.min, p.max))
            for name, p in params.items()
        }
        limited = (name for name in ends if name not in fix and ends[name] != (None, None))
        bounds: dict[str, Any] = {name: ends[name] for name in limited}
        tie = {name: p.expr for name, p in params.items() if p.expr}
        return Constraints({**self.fix, **fix}, {**self.bounds, **bounds}, {**self.tie, **tie})

    @property
    def names(self) -> set[str]:
        return {*self.fix, *self.bounds, *self.tie}

    def mentions(self, family: str) -> bool:
        """Whether anything is fixed, bounded or tied for this family or a member of it."""
        return any(is_member(name, family) for name in self.names)

    def without_numbered(self, families: Iterable[str]) -> "Constraints":
        """Leave out the ties, and all that is set for single members of these families.

        What is left holds while the search is still adding and removing lines.
        """
        numbered = tuple(f"{family}_" for family in families)
        # What is set for a whole family may have its exceptions among the members.
        members = [name for name in self.names if name.startswith(numbered)]
        numbered += tuple(name.rpartition("_")[0] for name in members)
        return Constraints(
            {name: v for name, v in self.fix.items() if not name.startswith(numbered)},
            {name: v for name, v in self.bounds.items() if not name.startswith(numbered)},
        )

    def beside(self, families: Iterable[str]) -> "Constraints":
        """Leave out all that has to do with these families."""
        words = re.compile(rf"\b({'|'.join(families)})(_\d+)?\b")
        return Constraints(
            {name: v for name, v in self.fix.items() if not words.match(name)},
            {name: v for name, v in self.bounds.items() if not words.match(name)},
            {name: v for name, v in self.tie.items() if not words.search(f"{name} {v}")},
        )

    def applied(
        self, parameters: Sequence[Parameter], families: Sequence[Family]
    ) -> list[Parameter]:
        """Apply these constraints to the `parameters`, whose `families` are in the same order."""
        if not (self.names or self.prior):
            return list(parameters)
        pairs = zip(parameters, families, strict=True)
        constrained = [self._apply(parameter, family.domain) for parameter, family in pairs]
        constrained = _with_one_gain_held(parameters, constrained) if self.tie else constrained
        return _with_bounds_passed_on(constrained) if self.tie and self.bounds else constrained

    def _apply(self, parameter: Parameter, domain: tuple[float, float]) -> Parameter:
        name = parameter.name
        value, formula = setting_for(parameter, self.fix), setting_for(parameter, self.tie)
        if value is not None or (formula is not None and str(formula).strip() != name):
            lower, upper = (end if np.isfinite(end) else None for end in domain)
            parameter = replace(parameter, lower=lower, upper=upper)
            parameter = replace(parameter, fixed=False, tie=None, prior=None)
            if value is None or name in self.tie:
                parameter = replace(parameter, tie=str(formula))
            else:
                parameter = replace(parameter, value=check_number(name, value, *domain), fixed=True)
        elif parameter.tie and name in re.findall(r"\w+", " ".join(map(str, self.tie.values()))):
            parameter = replace(parameter, tie=None)  # The user's tie replaces the model's own.
        if name in self.prior:
            parameter = replace(parameter, prior=self.prior[name])
        bounds = setting_for(parameter, self.bounds)
        return parameter if bounds is None else _bounded(parameter, bounds, *domain)


def model_mark(p: Any) -> str:
    """The `user_data` of an lmfit parameter whose constraints are the model's, not the user's."""
    held = p.expr or ("free" if p.vary else float(p.value))
    return f"set by the model: {held}, from {float(p.min)} to {float(p.max)}"


def setting_for(parameter: Parameter, settings: Mapping[str, Setting]) -> Setting | None:
    """The setting under the parameter's own name, or else under that of its family."""
    return settings.get(parameter.name, settings.get(parameter.family))


def check_names(names: Iterable[str], parameters: Sequence[Parameter]) -> None:
    known = {name for p in parameters for name in (p.name, p.family)}
    for name in sorted(set(names) - known):
        raise InputError(
            f"There is no parameter {name!r} here. The model has "
            f"{', '.join(p.name for p in parameters)}. If a line is missing, set the line count."
        )


def _bounded(parameter: Parameter, bounds: Bounds, low: float, high: float) -> Parameter:
    name = parameter.name
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"The bounds of {name} must be a pair (low, high), not {bounds!r}.")
    lower, upper = (
        default
        if end is None
        else float(np.clip(check_number(f"A bound of {name}", end), low, high))
        for end, default in zip(bounds, (parameter.lower, parameter.upper), strict=True)
    )
    parameter = replace(parameter, lower=lower, upper=upper)
    low, high = parameter.bounds
    if high - low < 1e-9 * parameter.scale:
        raise InputError(
            f"The bounds of {name} leave no room: {low:g} to {high:g}. Widen them, or fix it."
        )
    if parameter.fixed:
        return parameter  # `check_bounds` refuses it, unless a later model frees it.
    return replace(parameter, value=min(max(parameter.value, low), high))


def _with_one_gain_held(
    before: Sequence[Parameter], parameters: list[Parameter]
) -> list[Parameter]:
    """If a tie has freed the reference gain, another is held in its place.

    Otherwise all gains could grow while the amplitudes shrink.
    """
    gains = [index for index, p in enumerate(parameters) if p.family == "gain"]
    if any(before[i].fixed for i in gains) and not any(parameters[i].fixed for i in gains):
        inputs = Ties(parameters).inputs
        for index in [i for i in gains if parameters[i].free and parameters[i].name in inputs][:1]:
            gain = parameters[index]
            parameters[index] = replace(gain, value=float(np.copysign(1, gain.value)), fixed=True)
    return parameters


def _with_bounds_passed_on(parameters: list[Parameter]) -> list[Parameter]:
    """A tie that is linear in one free parameter passes its bounds on to that one."""
    ties, free = Ties(parameters), [i for i, p in enumerate(parameters) if p.free]
    values = np.tile([p.value for p in parameters], (3, len(free), 1))
    scales = np.array([parameters[i].scale for i in free])
    values[:, np.arange(len(free)), free] += np.outer([0, 1, 2], scales)
    here, *further = np.nan_to_num(ties.apply(values), posinf=0, neginf=0)
    for index, tied in enumerate(parameters):
        near, far = ((moved - here)[:, index] for moved in further)
        if tied.tie and np.count_nonzero(near) == 1 and np.allclose(far, 2 * near, 1e-6, 0):
            (which,) = np.flatnonzero(near)
            source = parameters[free[which]]
            steps = (np.array(tied.bounds) - here[0, index]) / near[which]
            low, high = np.sort(source.value + steps * source.scale)
            ends = [float(end) if np.isfinite(end) else None for end in (low, high)]
            if low < source.bounds[1] and high > source.bounds[0]:
                parameters[free[which]] = _bounded(source, (ends[0], ends[1]), *source.bounds)
    return parameters


def check_bounds(parameters: Sequence[Parameter], values: Iterable[float]) -> None:
    """Refuse values outside their bounds, as those of tied or fixed parameters can be."""
    for parameter, value in zip(parameters, values, strict=True):
        (low, high), name = parameter.bounds, parameter.name
        slack = 1e-6 * parameter.scale
        if np.isfinite(value) and low - slack <= value <= high + slack:
            continue
        outside = f"{value:g}, outside {low:g} to {high:g}"
        if parameter.tie:
            raise InputError(f"The tie {name} = {parameter.tie} gives {outside}. Change the tie.")
        raise InputError(
            f"{name} is not fitted here: it is fixed, or these scans cannot determine it. It stays "
            f"at {outside}. Remove that bound, or fix it at the value that you want."
        )
