"""The tables and paragraphs that reports are made of, for the terminal and for HTML alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.responses import DETECTIONS
from ..results.base import Result, ScanResult
from ..results.records import GRAVE, Estimate, Line, Sampler
from ..scans.scan import is_short


@dataclass(frozen=True)
class Section:
    """A heading over a table, whose first row is its header, and over paragraphs."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    paragraphs: Sequence[str] = ()

    @property
    def table(self) -> list[tuple[str, ...]]:
        """The rows, without the columns that are empty below their header."""
        columns = (column for column in zip(*self.rows, strict=True) if any(column[1:]))
        return list(zip(*columns, strict=True))


def verdict(result: Result) -> Section:
    """Whether the numbers can be used, and if not why."""
    if not result.reliable:
        return Section("Not reliable", paragraphs=_messages(result, grave=True))
    count = len(_messages(result, grave=False))
    below = "the warning below" if count == 1 else f"the {count} warnings below"
    return Section(f"Reliable, with {below if count else 'no warning'}")


def warnings(result: Result) -> list[Section]:
    paragraphs = _messages(result, grave=False)
    return [Section("Warnings", paragraphs=paragraphs)] if paragraphs else []


def _messages(result: Result, grave: bool) -> list[str]:
    """One paragraph for each code, of the grave warnings or of the others."""
    by_code: dict[str, list[str]] = {}
    for caveat in result.warnings:
        if (caveat.code in GRAVE) == grave:
            by_code.setdefault(caveat.code, []).append(caveat.message)
    return [f"[{code}] {' '.join(messages)}" for code, messages in by_code.items()]


def parameter_rows(estimates: Mapping[str, Estimate]) -> list[list[str]]:
    rows = [[name, *with_interval(estimate)] for name, estimate in estimates.items()]
    return [["parameter", "value", "95% interval"], *rows] if rows else []


def window_key(result: ScanResult) -> list[str]:
    """Which window each numbered κ and shift belongs to, if there are several."""
    windows = sorted({float(np.median(scan.window_mhz)) for scan in result.scans} - {0})
    key = ", ".join(f"{number} is {window:g} MHz" for number, window in enumerate(windows, 1))
    return [f"Windows: {key}."] if len(windows) > 1 else []


def sampler_section(sampler: Sampler, seed: int | None) -> Section:
    tails = f" ({sampler.tail_ess:.0f} in the tails)" if sampler.tail_ess else ""
    return Section(
        "Sampler",
        paragraphs=[
            f"{'Converged' if sampler.converged else 'NOT CONVERGED'} after {sampler.steps} steps "
            f"of {sampler.walkers} walkers, from seed {seed}: {sampler.ess:.0f} effective samples"
            f"{tails}, R-hat {sampler.r_hat:.3f}, autocorrelation time "
            f"{sampler.autocorrelation_steps:.1f} steps."
        ],
    )


def statistical(estimate: Estimate) -> Estimate:
    """The estimate without its model error, for where that is shown apart or there is no room."""
    return Estimate(estimate.value, estimate.stderr, estimate.ci95)


def with_interval(estimate: Estimate) -> list[str]:
    if not estimate.stderr:
        return [cell(estimate), ""]
    return [str(estimate), " to ".join(map(estimate.rounded, estimate.total_ci95 or estimate.ci95))]


def cell(estimate: Estimate | None) -> str:
    """An estimate for a table: its value ± statistical error ± any model error, unlabelled."""
    if estimate is None:
        return ""
    short = str(estimate).replace(" (stat)", "").removesuffix(" (model)")
    return short if estimate.stderr else f"{estimate.value:.7g}"


def lines_section(lines: Sequence[Line]) -> Section:
    if not lines:
        return Section("ESR lines", paragraphs=["None found."])
    rows = [["line", "role", "centre (MHz)", "FWHM (MHz)", "weight", "offset (MHz)"]]
    for number, line in enumerate(lines, 1):
        limit = line.fwhm_upper_limit_mhz
        width = cell(line.fwhm_mhz) if limit is None else f"< {limit:.3g}"
        cells = [cell(line.center_mhz), width, cell(line.weight), cell(line.offset_mhz)]
        rows.append([str(number), line.role, *cells])
    number, line = max(enumerate(lines, 1), key=lambda pair: pair[1].weight.value)
    named = {"centre": line.center_mhz, "FWHM": line.fwhm_mhz}
    if not any(estimate.model_error for estimate in named.values()):
        return Section("ESR lines (± one standard error)", rows)
    quoted = [
        "Line {} {}: {} MHz. Total 95% interval: {}.".format(number, name, *with_interval(estimate))
        for name, estimate in named.items()
        if estimate.stderr
    ]
    return Section("ESR lines (± one standard error: statistical, then of the model)", rows, quoted)


def _noise(result: ScanResult) -> str:
    """The noise that was found, in one line."""
    found, floors = {name: estimate.value for name, estimate in result.noise.items()}, []
    for number, (scan, curve) in enumerate(zip(result.scans, result.curves, strict=True), 1):
        floor = found.get(f"noise_{number}")
        if scan.sigma is None:
            floors += [] if is_short(scan) else [f"{floor or curve.sigma.min():.2g}"]
        else:
            floors.append(f"{floor:.2g} times the given σ" if floor else "the given σ")
    parts = [f"a floor of {' and '.join(dict.fromkeys(floors))}"]
    if gain := found.get("gain_noise"):
        rho = found.get("gain_correlation")
        wander = rho and f"a gain that wanders by {gain:.1%} (ρ = {rho:.2f})"
        parts.append(wander or f"{gain:.1%} of the signal")
    if jitter := found.get("jitter_mhz"):
        parts.append(f"frequency jitter of {jitter:.2g} MHz")
    if rho := found.get("correlation"):
        parts.append(f"correlated between neighbours (ρ = {rho:.2f})")
    kind = DETECTIONS[result.detection]
    return f"Noise ({kind}): {'; '.join(parts)}."


def data_section(result: ScanResult) -> Section:
    paragraphs: list[str] = []
    previous = None
    for number, scan in enumerate(result.scans, 1):
        span = f"from {scan.f0_mhz[0]:g} to {scan.f0_mhz[-1]:g} MHz"
        paragraphs.append(f"Scan {number}: {scan.label}; {len(scan.f0_mhz)} points {span}.")
        if (scan.name, scan.notes) != previous:
            paragraphs += [" ".join(scan.notes)] if scan.notes else []
        previous = scan.name, scan.notes
    paragraphs.append(_noise(result))
    chi2, freedom = result.quality.reduced_chi2, result.quality.degrees_of_freedom
    paragraphs.append(f"Reduced χ² {chi2:.3g}, with {freedom} degrees of freedom.")
    return Section("Data", paragraphs=paragraphs)
