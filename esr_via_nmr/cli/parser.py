"""The commands and their options. Nothing here loads a numerical library."""

import argparse
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from .. import __version__
from ..errors import InputError
from ..units import to_mhz

Parser = argparse.ArgumentParser

_DETECTIONS = ["signed", "magnitude", "derivative"]
_SHAPES = ["gaussian", "lorentzian", "pseudo-voigt"]
_UNIT = re.compile(r"_(mhz|khz|hz|mt|deg|k|us)$")


def _frequency(text: str) -> float:
    try:
        return to_mhz("the value", text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def _bound(text: str) -> tuple[str, tuple[str | None, ...]]:
    name, ends = _assignment(text)
    if ends.count(":") != 1:
        raise argparse.ArgumentTypeError(f"write NAME=LOW:HIGH, not {text!r}")
    return name, tuple(end or None for end in ends.split(":"))


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(
            f"the seed must be a whole number, 0 or more, not {text!r}"
        )
    return int(text)


class _Last(argparse.Action):
    """Stores an option's value. If it was given before, a warning says which one counts."""

    def __call__(
        self, parser: Parser, found: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        given = vars(found).setdefault("_given", {})
        if given.setdefault(self.dest, value) != value:
            warn_of_repeat(str(flag))
        setattr(found, self.dest, value)


def warn_of_repeat(option: str) -> None:
    warning = f"{option} is given twice, and only the last counts."
    print(f"esr-via-nmr: warning: {warning}", file=sys.stderr)


def picked(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    """The options that have a value, as keyword arguments with the Python `names`.

    An option is named as its argument without the unit: ``--bin-width`` gives ``bin_width_mhz``.
    """
    values = {name: getattr(arguments, _UNIT.sub("", name), None) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def build_parser() -> Parser:
    parser = Parser(
        prog="esr-via-nmr",
        description="ESR spectra, linewidths and magnetic fields from chirped-DNP scans.",
        epilog="Frequencies are in MHz unless they carry a unit, as in 0.01GHz.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *groups: Any) -> None:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Let values such as -5MHz through, which argparse would take for options.
        sub._negative_number_matcher = re.compile(r"^-\.?\d")
        sub.register("action", None, _Last)
        for add in groups:
            add(sub)

    fitting = _input, _model, _lines, _sampling, _series, _output
    command("fit", "Fit lines: centres, widths and satellites.", *fitting)
    binning = _input, _model, _histogram, _sampling, _output
    command("deconvolve", "Recover the ESR spectrum with no line shape assumed.", *binning)
    command("field", "Fit the NV spectrum for the magnetic field.", _field, *fitting)
    following = _field, _input, _model, _lines, _reference, _output
    command("track", "Follow the lines or the field through a series of scans.", *following)
    command("plan", "Say which points to measure next.", _plan)
    command("simulate", "Write a simulated scan.", _simulation)
    return parser


def _input(parser: Parser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="fitted jointly, or a series")
    about = "Give --window and --direction once for all files, or once for each, in their order."
    add = parser.add_argument_group("reading", about).add_argument
    repeatable = partial(add, action="append")
    repeatable("--window", type=_frequency, metavar="MHZ", help="full width; 0 for ODMR")
    repeatable("--direction", choices=["up", "down"], help="default: the file's, or up")
    add("--unit", help="of the frequency column: Hz, kHz, MHz or GHz")
    add("--frequency-column", metavar="NAME", help="a name, or a number counted from 1")
    columns = partial(repeatable, metavar="NAME")
    columns("--signal-column", help="give it again for repeats")
    columns("--sigma-column", help="'none' ignores the file's σ")
    columns("--imaginary-column", help="of a complex signal, which is then phased")
    columns("--reference-column", help="divides the signal; 'none' ignores it")
    add("--frequencies", metavar="START:STOP|FILE", help="for a signal saved without its axis")
    add("--scans-in", choices=["rows", "columns"], help="of a matrix, where that is ambiguous")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , where it is ambiguous")
    add("--sheet", metavar="NAME", help="of a workbook with several tables")


def _ranges(add: Callable, about: str) -> None:
    ends, about = ("LOW", "HIGH"), f"{about}; give it again for more"
    add("--range", nargs=2, type=_frequency, action="append", metavar=ends, help=about)


def _model(parser: Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    _ranges(add, "use only this range")
    add("--baseline", choices=["constant", "linear", "quadratic"], help="default: from the data")
    add("--peg-strength", type=float, metavar="KAPPA", help="fix κ, from 0 to 128")
    add("--positive-fraction", type=float, metavar="SHARE", help="with A∥ > 0 (0.5)")
    add("--calibration", metavar="RESULT", help="result.json of a fit of an up and a down scan")
    detections = "derivative is a lock-in's, and is never chosen unasked"
    add("--detection", choices=_DETECTIONS, help=detections)
    terms = "white, or a list such as gain,jitter,wander or correlated; default: from the data"
    add("--noise", metavar="TERMS", help=terms)


def _lines(parser: Parser) -> None:
    about = "Names are like fwhm_mhz_2, by rising centre. Without a number they mean all."
    group = parser.add_argument_group("lines", about)
    add = group.add_argument
    add("--lines", type=int, metavar="N", help="satellites included; default: from the data")
    add("--shape", choices=_SHAPES, help="default: from the data")
    add("--nitrogen", choices=["14", "15", "none"], help="each line is this nucleus's multiplet")
    add("--polarity", choices=["peaks", "dips"], help="default: from the data")
    rule = partial(add, type=_assignment, action="append", default=[])
    rule("--fix", metavar="NAME=VALUE", help="hold a parameter, as in shift_mhz=0")
    ends = "keep it in a range; either end may be empty"
    rule("--bound", type=_bound, metavar="NAME=LOW:HIGH", help=ends)
    rule("--tie", metavar="NAME=FORMULA", help="give it by others, as in fwhm_mhz=fwhm_mhz_2")


def _histogram(parser: Parser) -> None:
    add = parser.add_argument_group("histogram").add_argument
    add("--bin-width", type=_frequency, metavar="MHZ", help="default: from the steps and windows")
    add("--smoothing", type=_frequency, metavar="MHZ", help="a length; default: from the data")


def _field(parser: Parser) -> None:
    add = parser.add_argument_group("field").add_argument
    add("--geometry", help="aligned, 100, 110, 111, as 35deg, single, vector or powder")
    add("--splitting", type=_frequency, metavar="MHZ", help="fix D; default: fitted, or else 2870")
    add("--temperature", type=float, metavar="KELVIN", help="fix D through the temperature")
    add("--splitting-error", type=_frequency, metavar="MHZ", help="of a D not fitted; default: 1")
    add("--angle-error", type=float, metavar="DEGREES", help="of a stated direction; default: 1")
    add("--field-range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="in mT; default: 0 100")


def _frames(parser: Parser) -> Callable:
    add = parser.add_argument_group("series").add_argument
    about = "a column, a matrix's other axis, a key of the metadata, or 'repeat'"
    add("--by", metavar="NAME", help=f"the coordinate: {about}; default: each file is a frame")
    about = "analyse again whenever the files change, until Ctrl-C; quote a pattern to see new ones"
    add("--watch", action="store_const", const=True, help=about)
    return add


def _reference(parser: Parser) -> None:
    about = "result.json of fit or field; each frame then needs only two points"
    _frames(parser)("--reference", metavar="RESULT", help=about)


def _series(parser: Parser) -> None:
    about = "treat every file, or with --by every frame, on its own, on all cores"
    _frames(parser)("--each", action="store_const", const=True, help=about)


def _sampling(parser: Parser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--mcmc", action="store_true", help="sample the posterior; Ctrl-C keeps the samples")
    add("--seed", type=_seed, metavar="S", help="default: random, and saved in the result")
    add("--max-steps", type=int, metavar="N", help="stop here even if not converged")


def _output(parser: Parser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--out", metavar="DIR", help="write report.html, result.json, tables and plots")
    _figure_format(add)


def _figure_format(add: Callable) -> None:
    about = "with --out, also write the plots in this format"
    add("--figure-format", choices=["png", "pdf", "svg"], default="png", help=about)


def _plan(parser: Parser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="result.json of fit or field")
    goals = "center_mhz, fwhm_mhz, offset_mhz, field_mt or a parameter; default: centre or field"
    add("--goal", metavar="NAME", help=goals)
    add("--points", type=int, default=10, metavar="N", help="default: 10")
    add("--error", type=float, metavar="SIZE", help="say how many points this total error needs")
    windows = "the best of these; default: those used so far"
    add("--window", type=_frequency, nargs="+", action="extend", metavar="MHZ", help=windows)
    add("--direction", choices=["up", "down"], help="default: either")
    _ranges(add, "default: the scans'")
    add("--json", action="store_true", help="print the plan as JSON, and nothing else")
    add("--out", metavar="PATH", help="a .csv file, or a folder for plan.csv and the report")
    _figure_format(add)


def _simulation(parser: Parser) -> None:
    add = parser.add_argument_group("spectrum").add_argument
    add("--center", type=_frequency, default=3703.7, metavar="MHZ", help="default: 3703.7")
    add("--fwhm", type=_frequency, default=13.5, metavar="MHZ", help="default: 13.5")
    add("--shape", choices=_SHAPES, default="gaussian")
    add("--satellites", type=_frequency, nargs="+", default=[], metavar="MHZ", help="offsets")
    add("--satellite-weight", type=float, default=0.05, metavar="SHARE", help="of the line (0.05)")
    add = parser.add_argument_group("sweep").add_argument
    add("--window", type=_frequency, default=10.0, metavar="MHZ", help="default: 10")
    add("--direction", choices=["up", "down", "both"], default="up")
    _ranges(add, "default: all lines")
    add("--points", type=int, default=151, metavar="N", help="default: 151")
    add("--shift", type=_frequency, default=0.0, metavar="MHZ", help="the sweep shift (0)")
    add("--undershoot", type=float, default=0.0, metavar="SHARE", help="the shift's form (0)")
    add("--fixed-edge", type=_frequency, metavar="MHZ", help="hold it; --range is the other edge's")
    about = "Sizes are shares of the peak."
    add = parser.add_argument_group("readout and noise", about).add_argument
    terms = "level, drift, ..."
    add("--baseline", type=float, nargs="+", default=[0.0], metavar="TERM", help=terms)
    add("--settling", type=float, nargs=2, default=(0, 0.02), metavar=("SIZE", "SHARE_OF_SCAN"))
    add("--saturation", type=float, default=0.0, metavar="S", help="of the build-up (0)")
    add("--detection", choices=_DETECTIONS, default="signed")
    add("--modulation", type=_frequency, default=0.0, metavar="MHZ", help="± of a derivative (0)")
    add("--noise", type=float, default=0.02, metavar="SHARE", help="the floor (0.02)")
    add("--correlation", type=float, default=0.0, metavar="RHO", help="of the floor (0)")
    add("--gain-noise", type=float, default=0.0, metavar="SHARE", help="of each shot (0)")
    add("--gain-correlation", type=float, default=0.0, metavar="RHO", help="of the gain (0)")
    add("--jitter", type=_frequency, default=0.0, metavar="MHZ", help="of each frequency (0)")
    add("--failed-shots", type=float, default=0.0, metavar="SHARE", help="of all shots (0)")
    add("--seed", type=_seed, metavar="S", help="default: random, and noted in the file")
    add = parser.add_argument_group("nuclei").add_argument
    add("--ensemble", action="store_true", help="random clusters; --fwhm is their spread")
    add("--lattice", action="store_true", help="Schrödinger's equation on diamond's sites")
    add("--rabi", type=_frequency, metavar="MHZ", help="default: 0.03, or 0.1 with --lattice")
    add("--repetition", type=float, metavar="HZ", help="default: 200, or 750 with --lattice")
    add("--field", type=float, metavar="MT", help="in place of --center")
    add("--peg-strength", type=float, default=1.0, metavar="KAPPA", help="default: 1")
    add("--positive-fraction", type=float, default=0.5, metavar="SHARE", help="default: 0.5")
    add("--nuclei", type=int, metavar="N", help="default: 8, or 4 with --ensemble")
    about = "With --lattice, any of these keeps the laser on and repeats the sweep."
    add = parser.add_argument_group("open system", about).add_argument
    add("--angle", "--angle-deg", type=float, metavar="DEG", help="of the field to the NV axis (0)")
    add("--pump", "--pump-khz", type=float, metavar="KHZ", help="the laser's pumping rate (2)")
    add("--t2", "--t2-us", type=float, metavar="US", help="the electron's dephasing time (10)")
    add("--drain", "--drain-hz", type=float, metavar="HZ", help="the rate of spin diffusion (30)")
    place = "a new .csv file, or a folder for scan.csv; default: print"
    parser.add_argument("--out", metavar="PATH", help=place)
