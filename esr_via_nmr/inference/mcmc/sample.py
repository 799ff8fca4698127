"""The posterior of a fit of lines."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError, check_number
from ...results.fit import FitResult
from ...results.posterior import Posterior
from ...results.records import Curve, Estimate, Line
from ...seeds import chosen_seed
from ..dataset import Dataset
from ..fit import line_fit_caveats
from ..lines import assemble, main_lines, shares_and_offsets
from ..model import BASELINES, LineSet, ScanModel, numbered
from ..objective import Objective
from ..threads import single_threaded
from .chains import MAX_STEPS, Run, run_chain, thinned
from .diagnostics import MIN_ESS, about_sampler
from .independence import StudentMixture
from .priors import described
from .target import Target

_SAVED_SAMPLES, _BAND_SAMPLES = 4000, 400


@single_threaded()
def sample(
    result: FitResult,
    *,
    seed: int | None = None,
    priors: Mapping[str, Any] | None = None,
    max_steps: int = MAX_STEPS,
    min_ess: float = MIN_ESS,
    progress: bool | None = None,
) -> Posterior:
    """Sample the posterior of a fit's model with emcee. Ctrl-C returns the samples so far.

    Parameters
    ----------
    result : FitResult or Posterior
        From `fit` or `load_result`. A posterior is sampled further: its walkers go on from where
        they stopped, for at least twice as long, and its earlier steps count as burn-in.
    seed : int, optional
        The same seed gives the same chain. By default one is drawn, and saved in the result.
    priors : mapping, optional
        From a parameter's name, as for `fit`, to a pair (low, high) or a frozen distribution of
        `scipy.stats`. It replaces that parameter's default prior.
    max_steps : int
        Stop here even if not converged.
    min_ess : float
        The effective samples that convergence needs, 400 or more.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal.

    Returns
    -------
    Posterior
    """
    if not isinstance(result, FitResult):
        raise InputError("sample needs the result of a fit: call sample(fit(scans)).")
    if not result.lines:
        raise InputError("The fit found no line, so there is nothing to sample. Try lines=1.")
    run = Run(chosen_seed(seed), max_steps, progress, check_number("min_ess", min_ess, MIN_ESS))
    new_priors = {name: described(name, prior) for name, prior in (priors or {}).items()}
    all_priors = {**result.settings.get("priors", {}), **new_priors}
    target = Target(objective_of(result), result.quality, all_priors)
    proposal, earlier_steps = StudentMixture(*target.ellipsoid()), 0
    if isinstance(result, Posterior) and not new_priors:
        earlier = _positions(result, target)
        proposal.learn(earlier)
        start, earlier_steps = earlier[-1], result.sampler.steps
        # Other random numbers than the first run's, even from the same seed.
        continued = replace(run, seed=run.seed + earlier_steps, min_steps=2 * earlier_steps)
    else:
        walkers = max(16, 2 * target.size + 2)
        start, continued = target.scattered(walkers, np.random.default_rng(run.seed)), run
    draws, sampler = run_chain(target, start, proposal, continued, evolution=0.2)
    sampler = replace(sampler, steps=sampler.steps + earlier_steps)

    best, (values, noise) = target.best, target.physical(draws)
    flat = values.reshape(-1, values.shape[-1])
    parameters = [Estimate.from_samples(column) for column in flat.T]
    lines, derived = _lines(best, values, parameters)
    columns = dict(zip(best.model.names, np.moveaxis(values, -1, 0), strict=True))
    noise_levels = np.moveaxis(noise * _estimated_noise(target), -1, 0)
    columns |= dict(zip(_noise_names(target), noise_levels, strict=True)) | derived
    named = dict(zip(best.model.names, parameters, strict=True))
    caveats = line_fit_caveats(best, result.quality, lines, named, set(result.settings["bounds"]))
    return Posterior(
        lines=lines,
        warnings=(*about_sampler(sampler), *caveats),
        quality=result.quality,
        parameters=named,
        covariance=np.cov(flat.T),
        model=result.model,
        scans=result.scans,
        curves=_curves(best, values),
        sampler=sampler,
        chain=thinned(np.stack(list(columns.values()), axis=-1), _SAVED_SAMPLES),
        columns=tuple(columns),
        settings={
            **result.settings,
            "priors": all_priors,
            "max_steps": max_steps,
            "min_ess": min_ess,
        },
        seed=run.seed,
        simulated=result.simulated,
    )


def objective_of(result: FitResult) -> Objective:
    """The objective that a fit minimised, at its minimum."""
    data, model = Dataset.restored(result.scans, result.curves), result.model
    order = BASELINES.index(model.baseline)
    return Objective(
        ScanModel(data, LineSet(len(result.lines)), order, model.positive_fraction),
        model.parameters,
    )


def _noise_names(target: Target) -> list[str]:
    return [f"noise_{index + 1}" for index in target.noisy]


def _estimated_noise(target: Target) -> Array:
    data = target.best.data
    return data.sigma[[data.parts[index].start for index in target.noisy]]


def _positions(posterior: Posterior, target: Target) -> Array:
    noise = posterior.chain[..., [posterior.columns.index(name) for name in _noise_names(target)]]
    return target.position(posterior.chain, noise / _estimated_noise(target))


def _lines(
    best: Objective, values: Array, parameters: list[Estimate]
) -> tuple[tuple[Line, ...], dict[str, Array]]:
    """The lines, and the samples of their weights and offsets by name."""
    centers, widths, areas = map(best.family, ("center_mhz", "fwhm_mhz", "amplitude"))
    parents, count = main_lines(best.values[centers], best.values[areas]), len(centers)
    derived = np.moveaxis(
        shares_and_offsets(values[..., centers], values[..., areas], parents), -1, 0
    )
    lines = assemble(
        [parameters[index] for index in centers],
        [parameters[index] for index in widths],
        [Estimate.from_samples(samples.ravel()) for samples in derived],
        parents,
        [_upper_limit(values[..., index].ravel(), best.lower[index]) for index in widths],
    )
    names = numbered("weight", count) + numbered("offset_mhz", count)
    wanted = np.append(np.full(count, count > 1), parents != np.arange(count))
    return lines, {names[index]: derived[index] for index in np.flatnonzero(wanted)}


def _upper_limit(widths: Array, narrowest: float) -> float | None:
    """The 95% limit, if the density has not fallen off at the narrowest width that is allowed."""
    limit = float(np.quantile(widths, 0.95))
    if not np.ptp(widths) or not np.isfinite(narrowest) or narrowest > 0.9 * limit:
        return None
    counts = np.histogram(widths, 12, (narrowest, limit))[0]
    return limit if counts[0] > 0.15 * counts.max() else None


def _curves(best: Objective, values: Array) -> tuple[Curve, ...]:
    """The median model, and its 95% band."""
    chosen = thinned(values, _BAND_SAMPLES).reshape(-1, values.shape[-1])
    fine = best.data.finer()
    on_fine = best.model.on(fine)
    band = np.quantile([on_fine.signal(vector) for vector in chosen], [0.5, 0.025, 0.975], axis=0)
    return best.data.curves(best.fitted, fine, *band)
