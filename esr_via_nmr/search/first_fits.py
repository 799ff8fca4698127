"""From sketches to the first fits of a search, for free lines and for a crystal alike."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..model.constraints import Constraints
from ..model.edges import LOBE_TERMS
from ..model.measurement import Structure
from ..model.parameters import Start, by_number, numbered
from ..model.points import Points
from ..model.spectra.base import Spectrum
from ..model.spectra.free_lines import FreeLines
from .choices import Choices
from .descent import improved
from .moves.lines import line_start
from .moves.noise import noise_terms
from .moves.readout import as_magnitudes, background, detection
from .moves.sweep import with_undershoot
from .prices import FAR_BEHIND
from .sketch import Sketch, sketches
from .trial import Trial

# Atoms that are narrower by this factor make a sketch of another kind.
_OTHER_WIDTH = 1.75


def without_lines(points: Points, choices: Choices, constraints: Constraints) -> Trial:
    """Make a trial with no line, from which the others are derived. It is not yet fitted."""
    spectrum = FreeLines(0, choices.line_shape or "gaussian", like_widths=True)
    structure = Structure(spectrum, choices.baseline_order or 0)
    return Trial.blank(points, structure, choices, constraints)


def best_without_lines(blank: Trial) -> Trial:
    """Fit the best background and noise with no line at all. Any signal has to beat that."""
    return improved(blank.fitted().settled(), (noise_terms, background, detection))


def promising_sketches(
    blank: Trial, is_wanted: Callable[[Sketch, Sketch], bool] | None = None
) -> Iterator[Sketch]:
    """Yield the best sketch, then the best of each other kind that scores nearly as well.

    One that scores much worse is yielded only if ``is_wanted(sketch, best)`` is true.
    """
    (least, best), *others = sketches(blank)
    yield best
    seen = {(_kind(best, best), bool(best.atom.lobe))}
    for cost, sketch in sorted(others, key=lambda pair: not pair[1].atom.lobe):
        kind = _kind(sketch, best)
        # The cost is harsh on many narrow atoms, so the narrowest may lie twice as far behind.
        is_near = cost < least + FAR_BEHIND * (2 if kind == "much narrower" else 1)
        key = kind, bool(sketch.atom.lobe)
        if key not in seen and (is_near or (is_wanted and is_wanted(sketch, best))):
            seen.add(key)
            yield sketch


def _kind(sketch: Sketch, best: Sketch) -> str:
    """Name how a sketch differs from the best. Sketches of one kind lead to the same lines."""
    if sketch.is_broad and not best.is_broad:
        return f"broad, of sign {np.sign(sketch.gains @ best.gains)}"
    if sketch.gains @ best.gains < 0:
        return "of the other sign"
    narrower = np.log(best.atom.fwhm / sketch.atom.fwhm) // np.log(_OTHER_WIDTH)
    return ("wider", "as wide", "narrower", "much narrower")[int(np.clip(narrower, -1, 2)) + 1]


def first_shape(blank: Trial, sketch: Sketch) -> str:
    """Choose the shape of the first fit.

    Lines without a sweep are seldom Gaussian, and their wings would pass for more lines.
    """
    is_plain = not (blank.response.usual_wings or sketch.atom.lorentz_fraction)
    return blank.choices.line_shape or ("gaussian" if is_plain else "pseudo-voigt")


def first_fit(blank: Trial, sketch: Sketch, spectrum: Spectrum, start: Start) -> Trial:
    """Fit a `spectrum` from `start`, taking the gains, κ, background and noise from the sketch."""
    atom, choices, windows = sketch.atom, blank.choices, len(blank.points.windows)
    rest = by_number("gain", sketch.gains) | {"lorentz_fraction": atom.lorentz_fraction}
    if not choices.calibration:
        rest |= by_number("peg_strength", [atom.peg_strength] * windows)
    rest |= {name: size for name, size in sketch.noise.items() if name in choices.optional_noise}
    trial = blank.unfitted(rest).unfitted(start, spectrum=spectrum)
    if atom.lobe:
        sizes = zip(LOBE_TERMS, atom.lobe, strict=True)
        lobe = {name: size for term, size in sizes for name in numbered(term, windows)}
        # The second time, the prior follows the lobe's size.
        trial = trial.with_edges({} if choices.calibration else lobe).with_edges()
    trial = trial.unfitted(used=sketch.used & ~blank.clipped, baseline_order=sketch.order)
    scatter = replace(trial.objective.scatter, white=sketch.sigma**2)
    return with_undershoot(replace(trial, objective=trial.objective.under(scatter)).fitted())


def from_sketch(blank: Trial, sketch: Sketch) -> Trial:
    """Fit the sketch's lines freely."""
    shape = first_shape(blank, sketch)
    spectrum = replace(blank.spectrum, count=len(sketch.lines), shape=shape)
    return detected(first_fit(blank, sketch, spectrum, line_start(sketch.lines)))


def detected(trial: Trial) -> Trial:
    """Fit the noise of a first fit. It is Rician if the user says that the data are magnitudes."""
    return as_magnitudes(trial) if trial.choices.detection == "magnitude" else trial.settled()
