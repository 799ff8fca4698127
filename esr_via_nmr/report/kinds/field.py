"""The report of a magnetic field."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...constants import SPLITTING_MHZ_PER_KELVIN
from ...model.points import Points
from ...model.responses import REPORTED
from ...model.spectra.powder import branch_pdf, branches
from ...results.field import Assignment, FieldResult
from ...results.records import Estimate
from .. import sections
from ..panels import Axes, Figure, Painters, draw_scan_legend, scan_panels
from ..sections import Section, parameter_rows, statistical, with_interval
from ..tables import Tables, scan_tables

TITLE = "Magnetic field"

_NAMES = {
    "field_mt": "field (mT)",
    "largest_component_mt": "largest component (mT)",
    "middle_component_mt": "middle component (mT)",
    "smallest_component_mt": "smallest component (mT)",
    "angle_deg": "angle to the NV axis (°)",
    "splitting_mhz": "D (MHz)",
    "temperature_k": "temperature (K)",
}
_SHOWN = ("fwhm_mhz", "splitting", "strain", "abundance", "anisotropy", *REPORTED)
_SYMMETRY = (
    "The components are along the cubic axes of the crystal. Their signs and their order cannot "
    "be measured: all 48 arrangements give the same lines."
)
_CALIBRATION = (
    "The temperature takes D as 2870 MHz at 298 K. That differs by about 1 MHz (13 K) between "
    "samples, so calibrate it, or use only differences."
)


def answer(result: FieldResult) -> Iterator[Section]:
    # Release 1.0.0 kept the systematic errors apart from the estimates.
    of_splitting = math.hypot(*result.splitting_systematic_mhz.values())
    systematic = {
        "field_mt": result.total_systematic_mt,
        "splitting_mhz": of_splitting,
        "temperature_k": of_splitting / abs(SPLITTING_MHZ_PER_KELVIN),
    }
    interval = "total 95% interval" if result.model else "95% interval"
    rows = [["quantity", "value ± statistical", "systematic", interval]]
    for name, estimate in result.measured.items():
        error = _error(systematic.get(name, estimate.model_error))
        rows.append([_NAMES[name], str(statistical(estimate)), error, with_interval(estimate)[1]])
    paragraphs = [_SYMMETRY] if result.components_mt else []
    if result.temperature_k:
        paragraphs.append(_CALIBRATION)
    else:
        paragraphs.append(f"D was not fitted. It is taken as {result.splitting_mhz.value:.7g} MHz.")
    yield Section(f"Field for the geometry {result.geometry}", rows, paragraphs)
    if result.alternatives:
        rows = [["field (mT)", "95% interval", "components (mT)"]]
        for other in result.alternatives:
            rows.append([*with_interval(other.field_mt), ", ".join(map(str, other.components_mt))])
        yield Section("Other fields that fit as well", rows)
    if result.systematic_mt:
        yield _systematic_section(result)


def _error(size: float | None) -> str:
    return f"± {Estimate.normal(0, size).rounded(size)}" if size and size > 1e-6 else ""


def _systematic_section(result: FieldResult) -> Section:
    settings, of_splitting = result.settings, result.splitting_systematic_mhz
    causes: Mapping[str, str] = {
        "splitting": f"D or temperature, ± {settings['splitting_error_mhz']:g} MHz",
        "angle": f"angle, ± {settings['angle_error_deg']:g}°",
        "strain": "strain that the data do not rule out",
        "places": "lines that lie off their places",
        "orientation": "how the signal depends on the orientation",
        "sweep_shift": "the sweep's shift and edges",
    }
    rows = [["cause", "field (mT)", "D (MHz)"]]
    for cause, size in result.systematic_mt.items():
        rows.append([causes[cause], _error(size) or "0", _error(of_splitting.get(cause))])
    remedy = "An up and a down scan of one window, fitted together, remove the shift."
    is_measured = Points(result.scans).measures_shift.all()
    one_way = "sweep_shift" in result.systematic_mt and not is_measured
    return Section("Systematic errors", rows, [remedy] if one_way else [])


def details(result: FieldResult) -> Iterator[Section]:
    if result.lines:
        rows = [["line", "centre (MHz)", "predicted (MHz)", "assignment"]]
        for number, (line, label) in enumerate(zip(result.lines, result.assignments, strict=True)):
            predicted = "" if label.predicted_mhz is None else f"{label.predicted_mhz:.2f}"
            rows.append([str(number + 1), str(line.center_mhz), predicted, _in_words(label)])
        yield Section("Lines, fitted freely as a check", rows)
    shown = {n: e for n, e in result.parameters.items() if n.startswith(_SHOWN) and e.stderr}
    if shown:
        nitrogen = result.model and result.model.nitrogen
        notes = [f"The lines have the hyperfine structure of {nitrogen}N."] if nitrogen else []
        yield Section("Model", parameter_rows(shown), notes + sections.window_key(result))
    if result.sampler:
        yield sections.sampler_section(result.sampler, result.seed)
    yield sections.data_section(result)


def _angles(label: Assignment) -> str:
    return ", ".join(dict.fromkeys(f"{angle:.1f}°" for angle in label.angles_deg))


def _in_words(label: Assignment) -> str:
    if label.branch is None:
        return label.role
    branch = "both branches" if label.branch == "both" else f"{label.branch} branch"
    return f"{'13C satellite, ' * (label.role == 'satellite')}{branch} at {_angles(label)}"


def tables(result: FieldResult) -> Tables:
    found = {"field": result.to_frame().reset_index()} | scan_tables(result)
    if result.lines:
        found["lines"]["assignment"] = [_in_words(label) for label in result.assignments]
        found["lines"]["predicted_mhz"] = [label.predicted_mhz for label in result.assignments]
    else:
        del found["lines"]
    return found


def painters(result: FieldResult) -> Painters:
    yield "field", _paint


def _paint(figure: Figure, result: FieldResult) -> None:
    axes = scan_panels(figure, result)
    if result.geometry == "powder":
        _draw_pattern(axes, result)
    else:
        _draw_assignments(axes, result)
    if result.alternatives:
        _draw_rival(figure.axes[0], axes, result)
    systematic = _error(result.total_systematic_mt)
    systematic = systematic and f" {systematic} (systematic)"
    title = f"{result.geometry}: {statistical(result.field_mt)} (statistical){systematic} mT"
    axes.set_title(title, size=10, pad=9)
    axes.legend(fontsize="small")


def _draw_rival(scans: Axes, spectrum: Axes, result: FieldResult) -> None:
    """The best alternative's curve over the scans, and its transitions beside the answer's."""
    rival = result.alternatives[0]
    name = f"rival, {rival.field_mt.value:.5g} mT"
    for number, curve in enumerate(rival.curves):
        label = None if number else name
        scans.plot(curve.grid_mhz, curve.model, "--", color="C3", lw=1, zorder=4, label=label)
    draw_scan_legend(scans)
    _draw_transitions(spectrum, rival.transitions_mhz, name, 1, "v", "C3")


def _draw_transitions(
    axes: Axes, frequencies: Sequence[float], name: str, height: float, marker: str, color: str
) -> None:
    """Mark `frequencies` at a `height` from 0 to 1. The legend lists those outside the plot."""
    low, high = axes.get_xlim()
    inside = [frequency for frequency in frequencies if low <= frequency <= high]
    outside = dict.fromkeys(f"{x:.0f}" for x in frequencies if x not in inside)
    label = f"{name}; also at {', '.join(outside)} MHz" if outside else name
    if frequencies:
        style: dict = {"color": color, "clip_on": False, "zorder": 3, "label": label}
        along_axis = axes.get_xaxis_transform()
        axes.plot(inside, [height] * len(inside), marker, transform=along_axis, **style)


def _draw_assignments(axes: Axes, result: FieldResult) -> None:
    names = {"nv": "NV transition", "satellite": "13C satellite", "unexplained": "unexplained"}
    pairs = list(zip(result.lines, result.assignments, strict=True))
    for color, (role, name) in zip(("C0", "C2", "C3"), names.items(), strict=True):
        sticks = [(x.center_mhz.value, x.weight.value) for x, label in pairs if label.role == role]
        if sticks:
            centers, weights = np.array(sticks).T
            axes.vlines(centers, 0, weights, color=color, lw=2, label=name)
    # A multiplet is named once, over its tallest line.
    rising = sorted(pairs, key=lambda pair: pair[0].weight.value)
    tallest = {(x.role, x.branch, x.angles_deg): (line, x) for line, x in rising}
    for line, label in tallest.values():
        if label.role == "nv":
            axes.annotate(
                _angles(label).replace(", ", "\n"),
                (line.center_mhz.value, line.weight.value),
                (0, 3),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
    predicted = [label.predicted_mhz for _, label in pairs if label.predicted_mhz is not None]
    _draw_transitions(axes, result.transitions_mhz or predicted, "predicted", 0, "^", "k")
    axes.set_ylim(0, 1.5 * max((line.weight.value for line in result.lines), default=1))
    axes.set_ylabel("weight")


def _draw_pattern(axes: Axes, result: FieldResult) -> None:
    values = {name: estimate.value for name, estimate in result.parameters.items()}
    plain = {"anisotropy": 0, "anisotropy_bend": 0, "splitting_mhz": result.splitting_mhz.value}
    values = plain | values | {"field_mt": result.field_mt.value}
    pattern = branches({name: np.array([value]) for name, value in values.items()})
    ends = np.array([scan.f0_mhz[[0, -1]] for scan in result.scans])
    grid = np.linspace(ends.min(), ends.max(), 2000)
    density = branch_pdf(*pattern, grid).mean(axis=0)
    axes.plot(grid, density, color="C3", label="powder pattern in this field")
    axes.set_ylim(bottom=0)
    axes.set_ylabel("density (per MHz)")
