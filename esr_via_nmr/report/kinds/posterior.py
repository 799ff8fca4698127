"""The report of a posterior: that of a fit, with the sampler's diagnostics and samples."""

from collections.abc import Iterator

from ...results.posterior import Posterior
from ..panels import Figure, Painters
from ..sections import Section, sampler_section
from ..tables import Tables
from . import fit

TITLE = "Posterior"
answer = fit.answer

_MOST_DRAWN = 8


def details(result: Posterior) -> Iterator[Section]:
    yield sampler_section(result.sampler, result.seed)
    yield from fit.details(result)


def tables(result: Posterior) -> Tables:
    return fit.tables(result) | {"samples": result.samples}


def painters(result: Posterior) -> Painters:
    yield from fit.painters(result)
    yield "corner", _paint_corner
    yield "traces", _paint_traces


def _drawn(result: Posterior) -> list[str]:
    """The columns that matter most: the strongest line, κ, the shift, then the other lines."""
    varying = [name for name, column in result.samples.items() if column.nunique() > 1]
    if not result.lines:
        return varying[:_MOST_DRAWN]
    weights = dict(zip(result.line_numbers, (x.weight.value for x in result.lines), strict=True))
    strongest, *others = sorted(weights, key=lambda number: -weights[number])
    names = [f"center_mhz_{strongest}", f"fwhm_mhz_{strongest}", "peg_strength_1", "shift_mhz_1"]
    for number in others:
        place = f"offset_mhz_{number}"
        names.append(place if place in result.columns else f"center_mhz_{number}")
        names.append(f"fwhm_mhz_{number}")
    names += ["lorentz_fraction", "noise_1"]
    return [name for name in names if name in varying][:_MOST_DRAWN] or varying[:_MOST_DRAWN]


def _paint_corner(figure: Figure, result: Posterior) -> None:
    import corner  # It loads pyplot.
    from matplotlib import ticker

    names = _drawn(result)
    side = 2.0 + 1.3 * max(len(names), 2)
    figure.set_size_inches(side, side)
    figure.set_layout_engine(None)
    corner.corner(
        result.samples[names].to_numpy(),
        labels=names,
        fig=figure,
        quantiles=[0.025, 0.5, 0.975],
        levels=(0.68, 0.95),
        smooth=1,
        max_n_ticks=3,
        use_math_text=True,
        quiet=True,  # It complains of short chains, as the report already does.
    )
    margin = 0.85 * len(names) / (side - 1.7)  # In panel widths: room for the tick labels.
    for axes in figure.axes:
        for axis in axes.xaxis, axes.yaxis:
            if isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
                formatter.set_useOffset(False)
        axes.xaxis.set_label_coords(0.5, -margin)
        axes.yaxis.set_label_coords(-margin, 0.5)
    figure.subplots_adjust(left=1.15 / side, bottom=1.15 / side, top=1 - 0.5 / side)
    figure.subplots_adjust(wspace=0.18, hspace=0.18)  # Ticks at the panels' edges would collide.


def _paint_traces(figure: Figure, result: Posterior) -> None:
    names = _drawn(result)
    figure.set_size_inches(8.5, 1 + 1.15 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        axes.plot(result.chain[..., result.columns.index(name)], color="C0", lw=0.5, alpha=0.3)
        axes.set_ylabel(name, fontsize="small")
        axes.ticklabel_format(axis="y", useOffset=False)
    panels[-1].set_xlabel("saved draw, after the burn-in")
