"""A spectrum of the user's own: a function from named parameters to a density of states."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from numbers import Real

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..parameters import Family, Parameter, Start, Values
from ..points import Points
from .base import DOS, Spectrum

Builder = Callable[..., DOS]


class Custom(Spectrum):
    """Each argument of `build` is a parameter, which starts at the argument's default."""

    count = 1

    def __init__(self, build: Builder) -> None:
        arguments = inspect.signature(build).parameters.values() if callable(build) else ()
        self._start = {a.name: a.default for a in arguments}
        usable = self._start and all(isinstance(value, Real) for value in self._start.values())
        if not usable or not isinstance(first := build(**self._start), DOS):
            raise InputError(
                "spectrum must be a function that returns a spectrum, with a starting value for "
                "each argument, such as lambda center=3700, fwhm=8: Gaussian(center, fwhm)."
            )
        self._boards = len(first.boards())
        # One evaluation of the model asks for the same spectrum several times.
        self._built = lru_cache(256)(lambda *row: build(**dict(zip(self._start, row, strict=True))))

    def families(self, points: Points) -> list[Family]:
        """Numbered arguments also go by their stem, unless that is a parameter itself."""
        return [
            Family(name, None, lambda value: abs(value) + 1, group=re.sub(r"_?\d+$", "", name))
            for name in self._start
        ]

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        for name, value in self._start.items():
            # A frequency changes by much less than its size.
            scale = float(min(abs(value) or 1, np.ptp(points.f0) / 10))
            yield Parameter(name, float(start.get(name, value)), scale)
        yield from super().parameters(points, start)

    def dos(self, values: Values, walker: tuple[int, ...] = ()) -> DOS:
        return self._built(*(float(values[name][walker][0]) for name in self._start))

    def _each(self, values: Values, read: Callable, shape: tuple[int, ...] = ()) -> Array:
        """Apply `read` to each board of each parameter vector. NaN where `build` refuses one."""
        walkers = values["amplitude"].shape[:-1]
        found = np.full((*walkers, self._boards, *shape), np.nan)
        for walker in np.ndindex(walkers):
            try:
                boards = self.dos(values, walker).boards()
            except InputError:
                continue
            if len(boards) == self._boards:
                found[walker] = [read(walker, *board) for board in boards]
        return found

    def _evaluated(self, method: str, values: Values, frequency: Array) -> Array:
        at = np.broadcast_to(frequency, (*values["amplitude"].shape, frequency.shape[-1]))
        shape = at.shape[-1:]
        found = self._each(values, lambda w, _, board: getattr(board, method)(at[w][0]), shape)
        return np.nan_to_num(found)  # No signal fits badly, so the fit turns back.

    def cdf(self, values: Values, frequency: Array) -> Array:
        return self._evaluated("cdf", values, frequency)

    def pdf(self, values: Values, frequency: Array) -> Array:
        return self._evaluated("pdf", values, frequency)

    def combined(self, values: Values, responses: Array) -> Array:
        shares = np.nan_to_num(self._each(values, lambda _, share, __: share))
        return shares[..., None, :] @ responses
