"""Trial models of lines, and the ways to change one."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..results.records import Parameter
from .constraints import Constraints
from .dataset import Dataset
from .least_squares import ROUGH, solve
from .model import SHAPES, LineSet, ScanModel
from .objective import Objective
from .parameters import common_parameters, line_parameters

Lines = list[tuple[float, float]]


def blends(lines: Lines) -> list[list[int]]:
    """The indices of the lines, grouped into runs that overlap."""
    groups: list[list[int]] = []
    end = -np.inf
    for index in sorted(range(len(lines)), key=lambda i: lines[i][0] - 0.8 * lines[i][1]):
        center, fwhm = lines[index]
        if center - 0.8 * fwhm > end:
            groups.append([])
        groups[-1].append(index)
        end = max(end, center + 0.8 * fwhm)
    return groups


@dataclass(frozen=True)
class Recipe:
    """What stays the same while the lines change."""

    shape: str
    baseline_order: int
    positive_fraction: float
    reference: int
    constraints: Constraints
    common_width: bool = False

    def unfitted(self, data: Dataset, lines: Lines, start: dict[str, float]) -> Objective:
        model = ScanModel(data, LineSet(len(lines)), self.baseline_order, self.positive_fraction)
        fraction = SHAPES[self.shape]
        fixed = fraction is not None or not lines
        if fraction is None:
            fraction = start.get("lorentz_fraction", 0.3)
        parameters = [
            *line_parameters(data, lines, self.common_width),
            Parameter("lorentz_fraction", fraction, 1.0, 0.0, 1.0, fixed),
            *common_parameters(model, self.reference, start),
        ]
        return Objective(model, map(self.constraints.apply, parameters))


@dataclass(frozen=True)
class Draft:
    """A fitted trial model."""

    recipe: Recipe
    objective: Objective

    @property
    def chi2(self) -> float:
        return self.objective.chi2

    @property
    def data(self) -> Dataset:
        return self.objective.data

    @property
    def lines(self) -> Lines:
        """Centre and FWHM of each line, in the model's order."""
        count, values = self.objective.model.spectrum.count, self.objective.values.tolist()
        return list(zip(values[:count], values[count : 2 * count], strict=True))

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.objective.model.names, self.objective.values.tolist(), strict=True))

    def refit(
        self,
        lines: Lines | None = None,
        *,
        data: Dataset | None = None,
        start: dict[str, float] | None = None,
        tolerance: float = ROUGH,
        **recipe_changes: object,
    ) -> "Draft":
        """Fit again from here, with whatever is given replaced."""
        recipe = replace(self.recipe, **recipe_changes)  # type: ignore[arg-type]
        lines = sorted(self.lines) if lines is None else lines
        objective = recipe.unfitted(data or self.data, lines, self.values | (start or {}))
        return Draft(recipe, solve(objective, tolerance))

    def without(self, index: int) -> Lines:
        return [line for i, line in enumerate(self.lines) if i != index]

    def split(self, index: int) -> Lines:
        """The lines, with one replaced by two that together look much like it."""
        center, fwhm = self.lines[index]
        reach = np.hypot(fwhm, min(self.data.windows, default=0) / 2) / 4
        return [*self.without(index), (center - reach, 0.65 * fwhm), (center + reach, 0.65 * fwhm)]

    def merged(self, index: int) -> Lines | None:
        """The lines, with one merged into its nearest neighbour, if the two overlap."""
        centers, widths = np.array(self.lines).T
        distance = np.where(np.arange(len(centers)) == index, np.inf, abs(centers - centers[index]))
        pair = [index, int(distance.argmin())]
        areas = self.objective.values[self.objective.model.amplitudes][pair]
        if distance.min() > widths[pair].sum() + max(self.data.windows, default=0) or not any(
            areas
        ):
            return None
        width = np.hypot(np.average(widths[pair], weights=areas), distance.min())
        rest = [line for i, line in enumerate(self.lines) if i not in pair]
        return [*rest, (np.average(centers[pair], weights=areas), width)]

    def comb(self, count: int) -> Lines | None:
        """The lines, with the largest blend replaced by `count` like lines at even spacing."""
        blend = max(blends(self.lines), key=len)
        grid = np.linspace(self.data.f0.min(), self.data.f0.max(), 2000)
        objective = self.objective
        shapes = objective.model.spectrum.pdf(objective.values[objective.model.shape], grid)
        density = objective.values[objective.model.amplitudes][blend] @ shapes[blend]
        low, high = grid[density >= 0.45 * density.max()][[0, -1]]
        spacing = (high - low) / count
        if spacing < max(2 * min(self.data.steps), min(self.data.windows, default=0) / 3):
            return None
        rest = [(center, spacing) for i, (center, _) in enumerate(self.lines) if i not in blend]
        return sorted(rest + [(low + (i + 0.5) * spacing, spacing) for i in range(count)])

    def footprint(self, index: int) -> Array:
        """How much each point belongs to one line, from 0 to 1."""
        response = np.abs(self.objective.responses[index])
        footprint = np.zeros(len(response))
        for part in self.data.parts:
            near = abs(self.data.f0[part] - self.lines[index][0]).min()
            if near < self.lines[index][1] + max(self.data.windows, default=0):
                footprint[part] = response[part] / (response[part].max() or 1)
        return footprint * self.data.used
