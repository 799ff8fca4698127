"""The plain response, in which the signal is the spectrum itself. The others extend it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import Array, Function
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ..edges import SHIFT_SPREAD_MHZ
from ..parameters import SHARE, Family, Parameter, Start, Values
from ..points import Points

# A sweep's lobe of the other sign, as the sizes in MHz of `edges.LOBE_TERMS`.
Lobe = tuple[float, ...]


class Linearisation(NamedTuple):
    """Each board's `responses`, and their `slopes` by the response's families: (boards, points).

    `change` turns small changes of the boards' CDFs and densities into those of the responses.
    If the changes are not one for each board, its third argument gives the board of each.
    """

    responses: Array
    slopes: dict[str, Array]
    change: Callable[..., Array]


@dataclass(frozen=True, kw_only=True)
class ResponseForm:
    """Which response a model has, and which parameters that has.

    With a `peg_exponent`, κ goes as the window to minus that power: 0 at a fixed sweep rate, and 1
    at a fixed repetition rate. Without one, each window has its own κ. With `shared_shift`, all
    windows have one shift and one undershoot. `edges` names the terms of `model.edges` that a
    sweep has. A fit from a former release may lack families, and lists its own in `saved`.
    """

    detection: str = "signed"
    positive_fraction: float = 0.5
    peg_exponent: float | None = None
    shared_shift: bool = False
    edges: tuple[str, ...] = ()
    saved: frozenset[str] | None = None


class Response:
    """The spectrum as it is, as in ESR or ODMR. The class attributes guide search and report."""

    # Its name in a saved result, its words in a report, and the families that a report lists.
    detection, description = "signed", ""
    reported: ClassVar[tuple[str, ...]] = ()
    # The families that a histogram could imitate, so that a deconvolution must hold them.
    held_for_histogram: ClassVar[tuple[str, ...]] = ()
    # Whether a line's signal has one sign, and whether a 14N triplet can show as other lines.
    has_one_sign, distorts_triplets = True, False
    # The Lorentzian share that its lines usually show. Power broadening gives them wings.
    usual_wings = 0.3
    # A line's signal drawn roughly as boxes: their edges in line widths, and each box's sign.
    box_edges, box_signs = np.array([-0.5, 0.5]), np.array([1])
    # The values of κ, and the lobes, that the search's first sketch tries.
    peg_strengths: ClassVar[tuple[float, ...]] = ()
    lobes: ClassVar[tuple[Lobe, ...]] = ()

    def __init__(self, points: Points, form: ResponseForm) -> None:
        self.points, self.form, count = points, form, len(points.windows)
        self.window_index = np.searchsorted(points.windows, points.scan_windows)[points.scan_index]
        # Which points each window's parameters act on. Without a sweep these families are empty.
        self.members = np.equal.outer(np.arange(count), self.window_index) & (points.window > 0)
        strengths = (0.0, MAX_FIT_PEG_STRENGTH)
        self.families = [
            Family("peg_strength", count, lambda k: 1 + k, strengths, False, True, (1, 2)),
            Family("shift_mhz", count, lambda _: SHIFT_SPREAD_MHZ),
            Family("undershoot", count, lambda _: 0.4, SHARE, profiled=True),
        ]

    @property
    def fits_shift(self) -> Array:
        """For each window, whether the data determine its shift."""
        return self.members @ self.points.measures_shift[self.points.scan_index]

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """Yield the members of its `families`, with their bounds and their values from `start`."""
        yield from ()

    def responses(self, values: Values, cdf: Function, pdf: Function, f0: Array) -> Array:
        """The signal of each board at unit area, shape (..., boards, points)."""
        return pdf(f0)

    def linearised(self, values: Values, cdf: Function, pdf: Function) -> Linearisation:
        """The `responses` with their derivatives. By default they are linear in the spectrum."""

        def change(cdf: Function, pdf: Function, boards: object = None) -> Array:
            return self.responses(values, cdf, pdf, self.points.f0)

        return Linearisation(change(cdf, pdf), {}, change)

    def of_line(
        self, cdf: Function, pdf: Function, f0: Array, rows: Array, k: float, lobes: Sequence[Lobe]
    ) -> Array:
        """Return the signal of a line at 0 MHz, for the first sketch: a row for each lobe, or one.

        Each `f0` takes the window and the direction of the point at that index in `rows`. `k` is κ.
        """
        return pdf(f0)[None]
