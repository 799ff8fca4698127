"""From the rival fits of a spectrum in a field to the result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...constants import SPLITTING_MHZ_PER_KELVIN
from ...engine.mcmc.run import Run
from ...nv.levels import temperature_at
from ...results.field import COMPONENTS, FieldResult
from ...results.records import Caveat, Estimate, Sampler
from ...search.moves.field import changed
from ...search.prices import TIE
from ...search.rivals import too_close
from ...search.trial import Trial
from ..checks.curve import about_curve
from ..checks.field import about_field, about_options, about_rivals, about_splitting
from ..checks.fit import about_fit, about_optimiser, about_sampler
from ..conclusion import Conclusion, conclude, curves_of
from ..restore import record_of
from .labels import Labels
from .quantities import Measured, transitions_of

# Only time is saved by leaving the others out: the field's own profile refits them all.
_PROFILED = ("field_mt", "strain_mhz", "peg_strength")
# The sweep shift is among the systematic errors, the areas are of no interest, and a notch between
# two lobes is what a powder looks like.
_IRRELEVANT = ("one_direction", "shared_gain", "derivative")


def close_rivals(trials: Sequence[Trial]) -> list[Trial]:
    """From `trials` by rising score, pick the one to report, then those that fit about as well.

    A tie goes to the lower field.
    """
    tied = (trial for trial in trials if trial.score < trials[0].score + TIE)
    best = min(tied, key=lambda trial: trial.objective.named["field_mt"])
    return [best, *(x for x in (trials[0], *too_close(trials[0], trials)) if x is not best)]


def conclude_field(trial: Trial) -> Conclusion:
    """Finish the fit and its intervals, with every line exactly where the field puts it."""
    spectrum = trial.spectrum
    if "places" in spectrum.loose:
        trial = changed(trial, loose=spectrum.loose - {"places"}).fitted().settled()
    single = spectrum.assumed.geometry == "single"
    return conclude(trial, (*_PROFILED, "angle_deg") if single else _PROFILED)


def field_result(
    trials: Sequence[Trial],
    conclusion: Conclusion,
    settings: dict[str, Any],
    caveats: Sequence[Caveat],
    run: Run | None,
    labels: Labels | None = None,
) -> FieldResult:
    """Build the result from the `trials` of `close_rivals` and the `conclusion` of the first.

    With a `run`, the field is sampled, under any priors in the `settings`.
    """
    best, quality = conclusion.best, conclusion.quality
    choices = trials[0].choices
    displaced = "places" in trials[0].spectrum.loose
    measured = Measured(conclusion, displaced)
    spectrum = measured.spectrum
    # The first trial counts too, since the final fit can leave it if it is a gross misfit.
    own = trials[:1] if quality.misfit or displaced else ()
    alternatives = tuple(measured.alternatives((*trials[1:], *own)))
    estimates, sampler = measured.estimates, None
    if run:
        estimates, sampler = _sampled(measured, run, settings.get("priors", {}))
    field = estimates["field_mt"]
    fitted = spectrum.measures_splitting
    assumed = Estimate.normal(spectrum.assumed.splitting_mhz, 0.0)
    splitting = estimates["splitting_mhz"] if fitted else assumed
    shown = {"field_mt", *(() if "splitting" in spectrum.loose else ("splitting_mhz",))}
    parameters = {name: e for name, e in conclusion.parameters.items() if name not in shown}
    general = about_fit(best, quality, (), parameters, choices.settings())
    # Lines off their places are in the error, so the curve is judged with them moved.
    excused = displaced and not any(about_curve(trials[0].objective))
    irrelevant = (*_IRRELEVANT, "poor_fit") if excused else _IRRELEVANT
    return FieldResult(
        geometry=spectrum.assumed.geometry,
        field_mt=field,
        systematic_mt=measured.systematic("field_mt"),
        alternatives=alternatives,
        transitions_mhz=transitions_of(best),
        components_mt=tuple(estimates[name] for name in COMPONENTS if name in estimates),
        angle_deg=estimates.get("angle_deg"),
        splitting_mhz=splitting,
        temperature_k=_temperature(splitting) if fitted else None,
        splitting_systematic_mhz=measured.systematic("splitting_mhz") if fitted else {},
        assignments=labels.assignments if labels else (),
        parameters=parameters,
        model=record_of(best, choices.calibration),
        sampler=sampler,
        warnings=(
            *about_rivals(field, alternatives, best),
            *about_field(field, bool(labels and labels.visible.is_blend)),
            *(about_sampler(sampler) if sampler else about_optimiser(conclusion.converged)),
            *caveats,
            *about_options(best, spectrum, displaced),
            *(about_splitting(splitting) if fitted else ()),
            *(caveat for caveat in general if caveat.code not in irrelevant),
        ),
        lines=labels.lines if labels else (),
        quality=quality,
        scans=best.points.scans,
        curves=curves_of(best),
        detection=best.model.detection,
        noise=conclusion.noise,
        settings=settings,
        seed=run.seed if run else None,
        simulated=best.points.simulated,
    )


def _sampled(
    measured: Measured, run: Run, priors: Mapping[str, Any]
) -> tuple[dict[str, Estimate], Sampler]:
    """Sample the quantities. Options that are held stay so, and their errors carry over."""
    from ...engine.mcmc.target import Target  # Slow to load.
    from ..sample import draws_from, for_sampling, with_both_errors

    best = for_sampling(measured.conclusion.best)
    names = {name for p in best.parameters if p.free for name in (p.name, p.family)}
    priors = {name: prior for name, prior in priors.items() if name in names}
    target = Target(best, measured.conclusion.quality, priors)
    varying = [bool(estimate.stderr) for estimate in measured.estimates.values()]

    def read(positions: np.ndarray) -> np.ndarray:
        return measured.stacked(best.model.split(target.completed(positions)))

    # Axes that swap their roles are no failure to converge, so only the answer is watched.
    draws, sampler = draws_from(target, run, watched=lambda x: read(x)[..., varying])
    columns = read(draws).reshape(-1, len(varying)).T
    drawn = zip(map(Estimate.from_samples, columns), measured.with_sweep, strict=True)
    sampled = (with_both_errors(estimate, fitted, best) for estimate, fitted in drawn)
    pairs = zip(measured.estimates.items(), sampled, strict=True)
    return {name: new.with_model_of(old) for (name, old), new in pairs}, sampler


def _temperature(splitting: Estimate) -> Estimate:
    value, high, low = temperature_at(np.array([splitting.value, *splitting.ci95]))
    estimate = Estimate(value, splitting.stderr / abs(SPLITTING_MHZ_PER_KELVIN), (low, high))
    return estimate.with_model(*splitting.model_reach[::-1] / abs(SPLITTING_MHZ_PER_KELVIN))
