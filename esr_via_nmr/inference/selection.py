"""Whether the data justify the more elaborate of two trial models."""

import numpy as np
from scipy import stats

from ..scans.noise import robust_rms
from .drafts import Draft, blends
from .quality import correlation_factor, local_variance, white_variance

# The chance of taking noise for a line, anywhere in the scan, and of needless drift terms.
_FALSE_LINE, _FALSE_DRIFT = 0.002, 0.002
# The fall in χ² that each shape must bring, compared with a Gaussian.
_SHAPE_COST = {"gaussian": 0.0, "lorentzian": 7.0, "pseudo-voigt": 11.0}
# No real line follows a textbook shape better than this, as a share of its height. Two lines of
# like width that form one hump imitate any skewed line, so they must show far more.
_SHAPE_ACCURACY, _ONE_HUMP_ACCURACY = 0.03, 0.2
# A line of known width inside a blend has one parameter fewer, and few places to be faked in.
FEWEST_IN_COMB, _COMB_LINE_COST = 4, 0.3


def line_cost(draft: Draft) -> float:
    """The fall in χ² that a line must bring, given how many places noise could fake one in."""
    trials = 3 * len(np.unique(draft.data.f0))
    freedom = np.inf if draft.data.noise_known else max(draft.objective.degrees_of_freedom, 2)
    return float(stats.t.isf(_FALSE_LINE / trials, freedom) ** 2)


def complexity(draft: Draft, per_line: float) -> float:
    """The price of a model's lines, shape and drift, in units of χ²."""
    drift = draft.recipe.baseline_order * stats.chi2.isf(_FALSE_DRIFT, len(draft.data.scans))
    lines: float = len(draft.lines)
    if draft.recipe.common_width and lines >= FEWEST_IN_COMB:
        lines -= (1 - _COMB_LINE_COST) * (lines - len(blends(draft.lines)))
    return lines * per_line + _SHAPE_COST[draft.recipe.shape] + float(drift)


def least_variance(draft: Draft) -> float:
    """The noise variance that no estimate may undercut. A given σ is believed."""
    return 1.0 if draft.data.noise_known else 0.25


def advantage(trial: Draft, current: Draft, *, complete: bool = True) -> float:
    """By how much χ² favours `trial`, net of the price of complexity. Above 0, take it.

    While the models are not `complete`, residuals still hold lines. Then only their
    point-to-point scatter counts as noise.
    """
    closer = min(trial, current, key=lambda draft: draft.chi2)
    simple, rich = sorted((trial, current), key=lambda draft: len(draft.lines))
    data, residuals = closer.data, closer.objective.residuals
    if rich.objective.degrees_of_freedom < 3 and rich is not simple:
        return np.inf if trial is simple else -np.inf
    if complete:
        points, freedom = data.used.sum(), max(closer.objective.degrees_of_freedom, 1)
        variance = robust_rms(residuals[data.used]) ** 2 * points / freedom
    else:
        variance = white_variance(data, residuals)
    variance = max(variance, least_variance(closer) if not complete or data.noise_known else 0.01)
    gain = current.chi2 - trial.chi2
    if len(rich.lines) > len(simple.lines):
        extra = _extra_line(rich, simple)
        if rich.recipe.common_width == simple.recipe.common_width:
            gain -= shape_allowance(rich, extra) * (1 if trial is rich else -1)
        if complete:
            variance = local_variance(residuals, rich.footprint(extra), variance)
            variance *= _tail_factor(rich, extra)
    if complete:
        variance *= correlation_factor(data, residuals, clip=2 * robust_rms(residuals[data.used]))
    per_line = line_cost(rich)
    return gain / variance - complexity(trial, per_line) + complexity(current, per_line)


def _extra_line(rich: Draft, simple: Draft) -> int:
    """The line of `rich` that is least like any line of `simple`."""

    def novelty(index: int) -> float:
        center, fwhm = rich.lines[index]
        distances = (abs(center - c) / w + abs(np.log(fwhm / w)) for c, w in simple.lines)
        return min(distances, default=0)

    return max(range(len(rich.lines)), key=novelty)


def shape_allowance(draft: Draft, index: int) -> float:
    """The χ² that a line could gain by merely mending the shape of another.

    That goes for a line under a much stronger one, and for two at nearly one centre.
    """
    objective, (centers, widths) = draft.objective, np.array(draft.lines).T
    amplitudes = objective.values[objective.model.amplitudes]
    concentric = abs(centers - centers[index]) < 0.5 * np.maximum(widths, widths[index])
    likeness = concentric * np.exp(-abs(np.log(widths / widths[index])))
    likeness[index] = np.delete(likeness, index).max(initial=0)
    weaker = amplitudes > 4 * amplitudes[index]
    accuracy = np.maximum(_SHAPE_ACCURACY * weaker, _ONE_HUMP_ACCURACY * likeness)
    error = accuracy @ objective.components * draft.data.weights
    return float(draft.footprint(index) @ error**2)


def _tail_factor(draft: Draft, index: int) -> float:
    """How much more easily skewed noise, such as a lock-in's magnitude, fakes this line.

    It is the Cornish-Fisher correction to the threshold.
    """
    objective, used = draft.objective, draft.data.used
    along = (objective.residuals * np.sign(objective.model.gain(objective.values)))[used]
    along = np.clip(along / (robust_rms(along) or 1), -5, 5)
    skew, footprint = np.mean(along**3), draft.footprint(index)
    if skew < 3 * np.sqrt(6 / len(along)) or not footprint.any():
        return 1.0
    skew *= np.sum(footprint**3) / np.sum(footprint**2) ** 1.5
    return float(1 + skew * np.sqrt(line_cost(draft)) / 6) ** 2
