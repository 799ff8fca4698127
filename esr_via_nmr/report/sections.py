"""What a report says, in order, for the terminal and for HTML alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import singledispatch

from ..results.base import Result, ScanResult
from ..results.fit import FitResult
from ..results.records import Estimate, Line

_GRAVE = ("both_signs",)


@dataclass(frozen=True)
class Section:
    """A heading over a table, whose first row is its header, and over paragraphs."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    paragraphs: Sequence[str] = ()


def headline(result: Result) -> str:
    """The title, with anything that no reader may miss."""
    titles = {
        "fit": "Least-squares fit",
        "posterior": "Posterior",
        "deconvolution": "Deconvolution",
        "field": "Field estimate",
        "series": "Series",
    }
    parts = [titles[result.kind] + " of SIMULATED data" * result.simulated]
    if any(caveat.code in _GRAVE for caveat in result.warnings):
        parts.append("NOT RELIABLE, see the warnings")
    return ": ".join(parts)


def warnings(result: Result) -> list[Section]:
    paragraphs = [f"[{caveat.code}] {caveat.message}" for caveat in result.warnings]
    return [Section("Warnings", paragraphs=paragraphs)] if paragraphs else []


@singledispatch
def answer(result: Result) -> Iterator[Section]:
    """What the user asked for."""
    assert isinstance(result, ScanResult)
    yield lines_section(result.lines)


@singledispatch
def details(result: Result) -> Iterator[Section]:
    """How it was obtained."""
    assert isinstance(result, ScanResult)
    yield data_section(result)


@details.register
def _(result: FitResult) -> Iterator[Section]:
    shown = ("peg_strength", "shift_mhz", "lorentz_fraction")
    model = result.model
    names = [p.name for p in model.parameters if p.free and p.family in shown]
    windows = sorted({scan.window_mhz for scan in result.scans} - {0})
    paragraphs = [f"Line shape: {model.shape}. Baseline: {model.baseline}."]
    ties = [f"{p.name} = {p.tie}" for p in model.parameters if p.tie]
    paragraphs += [f"Tied: {', '.join(ties)}."] * bool(ties)
    if len(windows) > 1:
        paragraphs += [
            "Windows: " + ", ".join(f"{i} is {w:g} MHz" for i, w in enumerate(windows, 1))
        ]
    yield Section("Model", parameter_rows(result, names), paragraphs)
    yield data_section(result)


def parameter_rows(result: FitResult, names: Sequence[str]) -> list[list[str]]:
    rows = [[name, *with_interval(result.parameters[name])] for name in names]
    return [["parameter", "value", "95% interval"], *rows] if rows else []


def with_interval(estimate: Estimate) -> list[str]:
    if not estimate.stderr:
        return [_cell(estimate), ""]
    return [str(estimate), " to ".join(map(estimate.rounded, estimate.ci95))]


def _cell(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    return str(estimate) if estimate.stderr else f"{estimate.value:.7g}"


def lines_section(lines: Sequence[Line]) -> Section:
    if not lines:
        return Section("ESR lines", paragraphs=["None found."])
    rows = [["line", "role", "centre (MHz)", "FWHM (MHz)", "weight", "offset (MHz)"]]
    for number, line in enumerate(lines, 1):
        limit = line.fwhm_upper_limit_mhz
        width = _cell(line.fwhm_mhz) if limit is None else f"< {limit:.3g}"
        cells = [_cell(line.center_mhz), width, _cell(line.weight), _cell(line.offset_mhz)]
        rows.append([str(number), line.role, *cells])
    return Section("ESR lines (± one standard error)", rows)


def data_section(result: ScanResult) -> Section:
    paragraphs: list[str] = []
    notes: Sequence[str] = ()
    for number, scan in enumerate(result.scans, 1):
        noise = "" if scan.sigma is not None else " Noise estimated from the scan."
        paragraphs.append(
            f"Scan {number}: {scan.label}; {len(scan.f0_mhz)} points from {scan.f0_mhz[0]:g} to "
            f"{scan.f0_mhz[-1]:g} MHz.{noise}"
        )
        if scan.notes != notes:
            paragraphs += [" ".join(scan.notes)] * bool(scan.notes)
        notes = scan.notes
    quality = result.quality
    paragraphs.append(
        f"Reduced χ² {quality.reduced_chi2:.3g}, "
        f"with {quality.degrees_of_freedom} degrees of freedom."
    )
    return Section("Data", paragraphs=paragraphs)
