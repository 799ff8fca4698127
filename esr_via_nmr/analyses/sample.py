"""The posterior of a fit of lines."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.mcmc.chains import run_chain, thinned
from ..engine.mcmc.priors import described
from ..engine.mcmc.run import MAX_STEPS, MIN_ESS, Run
from ..engine.mcmc.student import StudentProposal
from ..engine.mcmc.target import Target
from ..engine.objective import Objective
from ..engine.threads import single_threaded
from ..errors import InputError, check_number
from ..model.parameters import numbered
from ..model.spectra.custom import Builder
from ..results.fit import FitResult
from ..results.posterior import Posterior
from ..results.records import Curve, Estimate, Line, Sampler
from ..seeds import chosen_seed
from .checks.fit import about_fit, about_sampler
from .checks.repeats import about_pooling
from .conclusion import curves
from .lines import assemble, main_lines, shares_and_offsets
from .model_error import with_edges_held
from .restore import objective_of

_SAVED_SAMPLES, _BAND_SAMPLES, _FIRST_DRAWS = 4000, 400, 50
# R-hat needs long chains, however many there are. So where a step is costly, there are few.
_WALKERS, _WALKERS_WITH_EDGES = 16, 6
# A displacement with a larger error is open.
_OPEN_MHZ = 0.2


@single_threaded()
def sample(
    result: FitResult,
    *,
    seed: int | None = None,
    priors: Mapping[str, Any] | None = None,
    max_steps: int = MAX_STEPS,
    min_ess: float = MIN_ESS,
    progress: bool | None = None,
    spectrum: Builder | None = None,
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
    spectrum : function, optional
        The one that was given to `fit`, if any. Results hold no code.

    Returns
    -------
    Posterior
    """
    if not isinstance(result, FitResult):
        raise InputError("sample needs the result of a fit: call sample(fit(scans)).")
    if not (result.lines or result.model.histogram):
        raise InputError("The fit found no line, so there is nothing to sample. Try lines=1.")
    run = Run(chosen_seed(seed), max_steps, progress, check_number("min_ess", min_ess, MIN_ESS))
    new_priors = {name: described(name, prior) for name, prior in (priors or {}).items()}
    all_priors = {**result.settings.get("priors", {}), **new_priors}
    target = Target(for_sampling(objective_of(result, spectrum)), result.quality, all_priors)
    if isinstance(result, Posterior) and not new_priors:
        steps = result.sampler.steps
        moved = [result.columns.index(target.best.model.names[index]) for index in target.free]
        # Other random numbers than the first run's, even from the same seed.
        continued = replace(run, seed=run.seed + steps, min_steps=2 * steps)
        draws, sampler = draws_from(target, continued, result.chain[..., moved])
        sampler = replace(sampler, steps=sampler.steps + steps)
    else:
        draws, sampler = draws_from(target, run)

    kept = target.completed(thinned(draws, max(_SAVED_SAMPLES, 2 * int(sampler.ess))))
    best, values = target.best, target.with_edges_drawn(kept, np.random.default_rng(run.seed))
    names, count = best.model.names, best.model.of_noise.start
    flat = values.reshape(-1, len(names))[:, :count]
    named = {
        name: with_both_errors(Estimate.from_samples(column), result.parameters[name], best)
        for name, column in zip(names, flat.T, strict=False)
    }
    lines, derived = _lines(best, values, named)
    lines = tuple(
        replace(x, height=y.height, offset_mhz=with_both_errors(x.offset_mhz, y.offset_mhz, best))
        for x, y in zip(lines, result.lines, strict=True)
    )
    columns = {names[i]: values[..., i] for i in (*range(count), *best.free_noise)} | derived
    caveats = about_fit(best, result.quality, lines, named, result.settings)
    ties = [caveat for caveat in result.warnings if caveat.code == "ambiguous_lines"]
    return Posterior(
        lines=lines,
        warnings=(*about_sampler(sampler), *about_pooling(result), *caveats, *ties),
        quality=result.quality,
        parameters=named,
        covariance=np.atleast_2d(np.cov(flat.T)),
        model=result.model,
        scans=result.scans,
        curves=_curves(best, values),
        detection=result.detection,
        noise={
            **result.noise,
            **{names[i]: Estimate.from_samples(values[..., i].ravel()) for i in best.free_noise},
        },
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


def for_sampling(fit: Objective) -> Objective:
    """Hold the edges if the data leave the scan's displacement open, as one direction does.

    The posterior is then a thin, curved ridge, along which a sampler needs ten times the steps.
    """
    return with_edges_held(fit) if np.any(fit.displacements[1] > _OPEN_MHZ) else fit


def draws_from(
    target: Target,
    run: Run,
    earlier: Array | None = None,
    watched: Callable[[Array], Array] = np.asarray,
) -> tuple[Array, Sampler]:
    """Run the sampler, from around the best fit or from where `earlier` draws stopped."""
    around = target.scattered(_FIRST_DRAWS, np.random.default_rng(run.seed))
    proposal = StudentProposal(around, target.ellipsoid()[1], target.bounds)
    start = around[: _WALKERS_WITH_EDGES if target.edges.size else _WALKERS]
    if earlier is not None:
        proposal.learn(np.concatenate(earlier))
        start = earlier[-1]
    return run_chain(target, start, proposal, run, watched)


def with_both_errors(sampled: Any, fitted: Estimate | None, best: Objective) -> Estimate:
    """Give a `sampled` estimate both a statistical and a total error, using the fit's.

    If the sampler has the edges free, its interval is the total one, and the fit tells which share
    of that is statistical. Otherwise the fit tells what the edges add.
    """
    if not (sampled and fitted and fitted.total_ci95):
        return sampled
    if best.model.structure.prior:
        share = np.ptp(fitted.ci95) / (np.ptp(fitted.total_ci95) or 1)
        low, high = sampled.value + share * np.subtract(sampled.ci95, sampled.value)
        statistical = Estimate(sampled.value, share * sampled.stderr, (low, high))
        return statistical.with_total(*sampled.ci95)
    if best.model.structure.edges:  # Holding them has hidden some of the scatter too.
        low, high = np.add(sampled.ci95, fitted.value - sampled.value)
        fitted = replace(fitted, ci95=(max(low, fitted.ci95[0]), min(high, fitted.ci95[1])))
    return sampled.with_model_of(fitted)


def _lines(
    best: Objective, values: Array, estimates: Mapping[str, Estimate]
) -> tuple[tuple[Line, ...], dict[str, Array]]:
    """The lines, and the samples of their weights and offsets by name."""
    model = best.model
    centers, widths, areas = model.spectrum.lines(model.split(values))
    if not (count := centers.shape[-1]):
        return (), {}
    parents = main_lines(*model.spectrum.lines(best.families), best.points.blur)
    derived = np.moveaxis(shares_and_offsets(centers, areas, parents), -1, 0)
    lines = assemble(
        [estimates[name] for name in numbered("center_mhz", count)],
        [estimates[name] for name in numbered("fwhm_mhz", count)],
        [Estimate.from_samples(samples.ravel()) for samples in derived],
        parents,
        list(map(_upper_limit, widths.reshape(-1, count).T, best.lower[model.index["fwhm_mhz"]])),
    )
    names = numbered("weight", count) + numbered("offset_mhz", count)
    wanted = np.append(np.full(count, count > 1), parents != np.arange(count))
    return lines, {names[index]: derived[index] for index in np.flatnonzero(wanted)}


def _upper_limit(widths: Array, narrowest: float) -> float | None:
    """A width's 95% upper limit, if its samples reach the narrowest width allowed. Else None."""
    limit = float(np.quantile(widths, 0.95))
    if not np.ptp(widths) or not np.isfinite(narrowest) or narrowest > 0.9 * limit:
        return None
    counts = np.histogram(widths, 12, (narrowest, limit))[0]
    return limit if counts[0] > 0.15 * counts.max() else None


def _curves(best: Objective, values: Array) -> tuple[Curve, ...]:
    """The median model, and its 95% band."""
    chosen = thinned(values, _BAND_SAMPLES).reshape(-1, values.shape[-1])
    fine = best.points.finer()
    band = np.quantile(best.model.signal_on(fine, chosen), [0.5, 0.025, 0.975], axis=0)
    return curves(best.scatter, best.fitted, fine, *band)
