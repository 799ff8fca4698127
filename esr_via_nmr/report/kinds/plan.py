"""The report of a plan."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...results.plan import Errors, Plan
from ..panels import Figure, Painters
from ..sections import Section
from ..tables import Tables

TITLE = "Plan from a fit"

_GOALS = {
    "center_mhz": "the centre (MHz)",
    "fwhm_mhz": "the FWHM (MHz)",
    "offset_mhz": "the satellites' offsets (MHz)",
    "field_mt": "the field (mT)",
}


def answer(result: Plan) -> Iterator[Section]:
    rows = [["", "statistical", "total"], ["now", *_cells(result.present)]]
    rows.append([f"after these {len(result.points)} points", *_cells(result.expected)])
    title = f"Standard error of {_GOALS.get(result.goal, result.goal)}"
    yield Section(title, rows, list(_reach(result)))
    if len(result.windows) > 1:
        rows = [[f"{window:g}", *_cells(errors)] for window, errors in result.windows]
        window = result.points[0].window_mhz
        best = f"The best is {window:g} MHz, if all have the same gain and noise."
        yield Section("Windows", [["window (MHz)", "statistical", "total"], *rows], [best])
    counts = Counter((p.window_mhz, p.direction, p.f0_mhz, p.check) for p in result.points)
    rows = [["f0 (MHz)", "window (MHz)", "direction", "times", "for"]]
    for (window, direction, f0, check), count in sorted(counts.items()):
        purpose = "a check" if check else "the goal"
        rows.append([f"{f0:.10g}", f"{window:g}", direction, str(count), purpose])
    advice = "The CSV (--out, or to_frame) has them shuffled. Keep that order, so that drift shows."
    yield Section("Points", rows, [advice])


def _cells(errors: Errors) -> list[str]:
    return [f"{errors.statistical:#.2g}", f"{errors.total:#.2g}"]


def _reach(result: Plan) -> Iterator[str]:
    if (wanted := result.settings["error"]) is None:
        return
    if result.points_needed is None:
        yield (
            f"A total error of {wanted:g} is out of reach: the error of the model keeps it at "
            f"{result.least_error:#.2g} or more, even after a million of these points."
        )
    elif result.points_needed:
        yield f"A total error of {wanted:g} needs about {result.points_needed:,} more points."
    else:
        yield f"A total error of {wanted:g} has been reached."


def details(result: Plan) -> Iterator[Section]:
    scans = [f"{scan.label}; {len(scan.f0_mhz)} points." for scan in result.scans]
    yield Section("Measured so far", paragraphs=scans)


def tables(result: Plan) -> Tables:
    return {"plan": result.to_frame().assign(signal=np.nan)}


def painters(result: Plan) -> Painters:
    yield "plan", _paint


def _paint(figure: Figure, result: Plan) -> None:
    figure.set_size_inches(8.5, 5)
    axes = figure.subplots()
    for number, scan in enumerate(result.scans):
        label = None if number else "measured"
        axes.plot(scan.f0_mhz, scan.signal, ".", ms=4, color="0.6", label=label)
    windows = {sweep.window_mhz for sweep in result.sweeps}
    for sweep in result.sweeps:
        label = f"fit, {sweep.direction}" if sweep.window_mhz else "fit"
        label += f", {sweep.window_mhz:.3g} MHz" if len(windows) > 1 else ""
        axes.plot(sweep.f0_mhz, sweep.signal, lw=1, label=label)
    kinds = (False, "o", "planned, for the goal"), (True, "s", "planned, as a check")
    for check, marker, label in kinds:
        counts = Counter((p.f0_mhz, p.expected_signal) for p in result.points if p.check == check)
        if counts:
            fill = "none" if check else "C3"
            axes.plot(*np.transpose(list(counts)), marker, mec="C3", mfc=fill, label=label)
        for place, count in counts.items():
            if count > 1:
                axes.annotate(f"×{count}", place, (6, 2), textcoords="offset points", size="small")
    axes.set(xlabel="f0 (MHz)", ylabel="signal")
    axes.ticklabel_format(axis="x", useOffset=False)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
