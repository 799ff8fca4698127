"""The user's fixed values, bounds and ties."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..errors import InputError, check_number
from ..galton.response import MAX_FIT_PEG_STRENGTH
from ..results.records import Parameter

Bounds = tuple[float | None, float | None]
Setting = TypeVar("Setting")

_DOMAINS = {
    "fwhm_mhz": (1e-9, np.inf),
    "amplitude": (0, np.inf),
    "lorentz_fraction": (0, 1),
    "undershoot": (0, 1),
    "peg_strength": (0, MAX_FIT_PEG_STRENGTH),
}
_OF_LINES = ("center_mhz_", "fwhm_mhz_", "amplitude_")


@dataclass(frozen=True)
class Constraints:
    """Each key is a parameter's name, or a family's name, which stands for all its members."""

    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bounds] = field(default_factory=dict)
    tie: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def given(
        cls,
        fix: Mapping[str, float] | None,
        bounds: Mapping[str, Bounds] | None,
        tie: Mapping[str, str] | None,
        peg_strength: float | None,
    ) -> "Constraints":
        """From the user's arguments. `peg_strength` is short for fixing that family."""
        if not all(given is None or isinstance(given, Mapping) for given in (fix, bounds, tie)):
            raise InputError('fix, bounds and tie must be dicts, such as fix={"shift_mhz": 0}.')
        fix = dict(fix or {})
        if peg_strength is not None:
            fix.setdefault("peg_strength", peg_strength)
        return cls(fix, dict(bounds or {}), dict(tie or {}))

    @property
    def names(self) -> set[str]:
        return {*self.fix, *self.bounds, *self.tie}

    def while_searching(self) -> "Constraints":
        """Those that do not depend on how the lines will be numbered."""
        return Constraints(
            {name: v for name, v in self.fix.items() if not name.startswith(_OF_LINES)},
            {name: v for name, v in self.bounds.items() if not name.startswith(_OF_LINES)},
        )

    def apply(self, parameter: Parameter) -> Parameter:
        name, (low, high) = parameter.name, _DOMAINS.get(parameter.family, (-np.inf, np.inf))
        if (bounds := setting_for(parameter, self.bounds)) is not None:
            parameter = _bounded(parameter, bounds, low, high)
        if (value := setting_for(parameter, self.fix)) is not None:
            value = check_number(name, value, low, high)
            return replace(parameter, value=value, lower=None, upper=None, fixed=True, tie=None)
        formula = setting_for(parameter, self.tie)
        if formula is not None and str(formula).strip() != name:
            lower, upper = (float(end) if np.isfinite(end) else None for end in (low, high))
            return replace(parameter, tie=str(formula), lower=lower, upper=upper, fixed=False)
        return parameter


def setting_for(parameter: Parameter, settings: Mapping[str, Setting]) -> Setting | None:
    """The entry under the parameter's own name, or else under its family's."""
    return settings.get(parameter.name, settings.get(parameter.family))


def check_names(names: Iterable[str], parameters: Sequence[Parameter]) -> None:
    """Refuse a name that is neither a parameter nor a family of the model."""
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
    if lower is not None and upper is not None and upper - lower < 1e-9 * parameter.scale:
        raise InputError(
            f"The bounds of {name} leave no room: {lower:g} to {upper:g}. Widen them, or fix it."
        )
    value = max(parameter.value, -np.inf if lower is None else lower)
    return replace(
        parameter, value=min(value, np.inf if upper is None else upper), lower=lower, upper=upper
    )
