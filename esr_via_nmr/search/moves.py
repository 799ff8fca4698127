"""The search: try moves in turn, and keep each that lowers the score. These suit any spectrum."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from ..model.parameters import numbered
from ..model.readout import BASELINES, MAX_ORDER, NO_BACKGROUND
from ..model.wild import spikes
from .trial import Trial

Move = Callable[[Trial], Iterator[Trial]]

# Smaller improvements are the optimiser's own scatter.
_CLEARLY = 0.5
_MOST_STEPS = 100
# These only save time. Points this many σ off are tried without, and nearer ones with; and data
# that stay this many σ above zero are not tried as magnitudes.
_SUSPECT, _PLAUSIBLE, _FAR_FROM_ZERO = 3.5, 6.0, 12.0
_FEWEST_WINDOWS_TO_SHARE = 3
# Standard errors from zero at which the shift is clear enough to ask for its form.
_CLEAR_SHIFT = 4.0
_SHIFTS_MHZ = (0.6, 2.0)


def improved(trial: Trial, moves: Sequence[Move]) -> Trial:
    """Repeat each move while it helps, and go round until none does."""
    idle = steps = 0
    for move in cycle(moves):
        idle += 1
        while steps < _MOST_STEPS and (better := _better(trial, move(trial))):
            trial, idle, steps = better, 1, steps + 1
        if idle == len(moves):
            break
    return trial


def _better(trial: Trial, options: Iterable[Trial]) -> Trial | None:
    target = trial.score - _CLEARLY
    settled = (option.settled() for option in options if option.score < target)
    return next((option for option in settled if option.score < target), None)


def best_fitted(options: Iterable[Trial]) -> list[Trial]:
    """The best of these once they are fitted, if there is any."""
    return sorted((option.fitted() for option in options), key=lambda trial: trial.score)[:1]


def noise_terms(trial: Trial) -> Iterator[Trial]:
    """More or fewer terms in the noise."""
    optional = trial.choices.optional_noise
    options = [replace(score, noise=score.noise.chosen(optional)) for score in trial.scores]
    best = min(options, key=lambda score: score.total)
    if best.total < trial.score - _CLEARLY:
        yield trial.with_noise(best.noise).unfitted().fitted()


def wild_points(trial: Trial) -> Iterator[Trial]:
    """Take back points that the model now explains, or set spikes aside."""
    objective, used = trial.objective, trial.used
    size = abs(objective.departures) / trial.judged.noise.solved.scatter.sigma
    aside = ~used & ~trial.clipped
    near, nearest = aside & (size < _SUSPECT), aside & (size == size[aside].min(initial=np.inf))
    for back in near, nearest & (size < 3 * _PLAUSIBLE) & (near.sum() != 1):
        if back.any():
            yield trial.refit(used=used | back)
    rough = objective.model.noise.rough(objective.departures)
    suspects = used & spikes(trial.points, objective.departures, rough, _SUSPECT) & (size > 2)
    if suspects.sum() > 1:
        yield trial.refit(used=used & ~suspects)
    if suspects.any():
        yield trial.refit(used=used & (np.arange(len(used)) != np.argmax(size * suspects)))


def background(trial: Trial) -> Iterator[Trial]:
    """Another order of the background. Only lines can tell a high order from a line."""
    order, stated, model = (
        trial.structure.baseline_order,
        trial.choices.baseline_order,
        trial.objective.model,
    )
    orders = (
        {stated} if stated is not None else {0, 1, 2, order - 1, order + 1, order + 2, order + 4}
    )
    highest = MAX_ORDER if model.spectrum.count else len(BASELINES) - 1
    orders = {
        n
        for n in orders
        if 0 <= n <= min(highest, len(trial.points) / len(trial.points.scans) / 4) or n == stated
    }
    if model.noise.magnitudes:
        orders = {n for n in orders if n <= order + 1} | (
            {NO_BACKGROUND} if trial.choices.allows_no_background else set()
        )
        yield from best_fitted(_as_magnitudes(trial, n) for n in orders - {order})
        return
    # The score is linearised, so it foresees the fit.
    options = [trial.unfitted(baseline_order=n) for n in sorted(orders - {order})]
    if options and (best := min(options, key=lambda option: option.score)).score < trial.score + 2:
        yield best.fitted()


def settling(trial: Trial) -> Iterator[Trial]:
    """A background that dies away from one end of the scan, or none."""
    points, objective = trial.points, trial.objective
    if trial.structure.settles:
        yield trial.refit(settles=False)
    elif trial.choices.baseline_order is None and objective.model.spectrum.count:
        for end in 0, 1:
            near = abs(points.progress - end) * len(points) / len(points.scans) < 3
            sizes = points.by_scan(objective.departures * near) / points.by_scan(near)
            white = objective.model.noise.rough(objective.departures)
            if (
                abs(
                    points.by_scan(objective.departures * near / white)
                    / np.sqrt(points.by_scan(near))
                ).max()
                > _SUSPECT
            ):
                yield from with_settling(trial, end, sizes, trial.used | (near & ~trial.clipped))


def with_settling(
    trial: Trial, end: int, sizes: np.ndarray, used: np.ndarray | None = None
) -> list[Trial]:
    start = dict(zip(numbered("settling", len(sizes)), sizes.tolist(), strict=True))
    shares = (1 - 2 * end) * np.array([2 * len(sizes) / len(trial.points), 0.1])
    return best_fitted(
        trial.unfitted(start | {"settling_share": share}, used, settles=True) for share in shares
    )


def detection(trial: Trial) -> Iterator[Trial]:
    """The data as magnitudes, if they could be, or as signed again."""
    objective, stated = trial.objective, trial.choices.detection
    if stated is None and objective.model.noise.magnitudes:
        floors = {n: v * 0.7 for n, v in objective.named.items() if n.startswith("noise_")}
        signed = trial.as_detected(
            False, floors, baseline_order=max(trial.structure.baseline_order, 0)
        )
        yield signed.fitted().settled()
    elif stated is None and trial.points.signal[trial.used].min() >= 0:
        heights = trial.points.signal / objective.model.noise.rough(objective.departures)
        if np.quantile(heights, 0.1) < _FAR_FROM_ZERO:
            yield as_magnitudes(trial)


def as_magnitudes(trial: Trial) -> Trial:
    choices = trial.choices
    orders = [choices.baseline_order or 0] + (
        [NO_BACKGROUND] if choices.allows_no_background else []
    )
    options = (_as_magnitudes(trial, order).fitted().settled() for order in orders)
    return min(options, key=lambda option: option.score)


def _as_magnitudes(trial: Trial, order: int) -> Trial:
    """The floor's height is shared between the noise and the background, if there is one."""
    objective, points = trial.objective, trial.points
    if objective.model.noise.magnitudes and min(order, trial.structure.baseline_order) >= 0:
        return trial.unfitted(baseline_order=order)
    floors = objective.model.noise.rough_floors(objective.departures)
    start = dict.fromkeys(objective.model.names[objective.model.of_polynomial], 0.0)
    for index, part in enumerate(points.parts):
        lines = abs(objective.components.sum(axis=0))[part]
        quiet = lines <= np.quantile(lines, 0.4)
        power = np.mean(points.signal[part][quiet] ** 2) / 2
        floor = (
            np.sqrt(power)
            if order == NO_BACKGROUND
            else min(1.1 * floors[index], 0.9 * np.sqrt(power))
        )
        start[f"baseline_{index + 1}"] = np.sqrt(2 * max(power - floor**2, 0))
        start[f"gain_{index + 1}"] = abs(objective.families["gain"][index])
        if not points.has_sigma[index]:
            start[f"noise_{index + 1}"] = floor
    return trial.as_detected(True, start, baseline_order=order, settles=False)


def sweep_laws(trial: Trial) -> Iterator[Trial]:
    """κ and the shift as one law for all windows, or each window's own."""
    points, structure = trial.points, trial.structure
    several = len(points.windows) >= _FEWEST_WINDOWS_TO_SHARE
    if (
        trial.objective.model.spectrum.count
        and (several or points.windows_vary)
        and not trial.choices.calibration
    ):
        if not trial.choices.constraints.mentions("peg_strength"):
            laws = [law for law in (None, 0.0, 1.0) if law != structure.peg_exponent]
            yield from best_fitted(trial.unfitted(peg_exponent=law) for law in laws)
        if (
            several
            and points.anchored.any()
            and not trial.choices.constraints.mentions("shift_mhz")
        ):
            yield trial.refit(shared_shift=not structure.shared_shift)


def with_undershoot(trial: Trial) -> Trial:
    """Free the undershoot of each window whose shift is clear, or that the user has bounded."""
    objective = trial.objective
    index, scatter = (
        objective.model.index,
        max(objective.chi2 / max(objective.degrees_of_freedom, 1), 1),
    )
    if trial.structure.edges or not objective.fits("shift_mhz"):
        return trial
    errors = np.sqrt(np.diag(objective.covariance)[index["shift_mhz"]] * scatter)
    clear = abs(objective.families["shift_mhz"]) > _CLEAR_SHIFT * errors
    held = zip(objective.parameters[index["undershoot"]], clear, strict=True)
    start = {p.name: 0.5 for p, wanted in held if p.fixed and not p.value and (wanted or p.lower)}
    return trial.refit(start) if start else trial


def with_edges(trial: Trial) -> Trial:
    """Fitted. A shift that one direction cannot measure is tried at two sizes."""
    objective, prior = trial.objective, trial.edge_prior
    shifts = np.array(objective.model.names[objective.model.index["shift_mhz"]])[
        ~objective.model.sweep.fits_shift
    ]
    way = float(trial.points.direction[trial.points.parts[trial.points.reference].start])
    options = []
    for size in _SHIFTS_MHZ if len(shifts) else [0.0]:
        start = {
            n: v + way * size for n, v in objective.named.items() if n.startswith("center_mhz_")
        }
        start |= dict.fromkeys(shifts.tolist(), size) | dict.fromkeys(
            numbered("peg_strength", len(trial.points.windows)), 0.3
        )
        options.append(trial.refit(start, edges=True, prior=prior))
    best = min(options, key=lambda option: option.objective.chi2)
    return replace(best, is_fitted=False).refit(prior=best.edge_prior)


def without_edges(trial: Trial) -> Trial:
    undershoots = dict.fromkeys(numbered("undershoot", len(trial.points.windows)), 0.0)
    return with_undershoot(trial.refit(undershoots, edges=False, prior=None))


def edges(trial: Trial) -> Iterator[Trial]:
    """The sweep's edges, or the plain board."""
    objective = trial.objective
    if trial.choices.has_edges or not (trial.points.windows and objective.model.spectrum.count):
        return
    if trial.structure.edges:
        yield without_edges(trial)
        return
    if (
        trial.judged.noise.terms
        or trial.unfitted(edges=True, prior=trial.edge_prior).score < trial.score + 3
    ):
        yield with_edges(trial)
    if np.any(trial.judged.noise.solved.scatter.rho):  # Correlated noise may be standing in.
        yield improved(with_edges(trial.with_plain_noise()), [noise_terms])


GENERAL_MOVES = (noise_terms, wild_points, detection, background, settling, sweep_laws, edges)
