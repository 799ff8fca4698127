"""The commands that analyse scans."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain, cycle
from typing import Any

import esr_via_nmr as esr

from ..analyses.field.assumptions import geometry_name
from ..analyses.series.track import tracker
from ..errors import InputError
from ..files import located
from ..ownership import PLAN_HEADER
from ..results.base import Result, ScanResult
from ..results.fit import FitResult
from ..scans.frames import read_frames
from ..scans.reader import Reading, scans_of
from ..scans.scan import Scan
from ..seeds import chosen_seed
from .output import deliver
from .parser import picked, warn_of_repeat

_OF_FIELD = "splitting_mhz temperature_k splitting_error_mhz angle_error_deg field_range_mt"


def run(arguments: Namespace) -> None:
    if arguments.out and located(arguments.out).is_file():
        raise InputError(f"--out needs a folder, and {arguments.out} is a file. Choose a folder.")
    if arguments.figure_format != "png" and not arguments.out:
        raise InputError("--figure-format needs a folder for the plots. Add --out DIR.")
    if picked(arguments, "max_steps") and not arguments.mcmc:
        raise InputError("--max-steps limits the sampler. Add --mcmc, or leave it out.")
    if arguments.command == "field" or picked(arguments, _OF_FIELD + " geometry"):
        geometry_name(arguments.geometry)  # Refuse before any file is read, which may take long.
    if arguments.command != "track" and picked(arguments, "by") and not arguments.each:
        raise InputError("--by splits the data into frames. Add --each, or use the command track.")
    if len(picked(arguments, "each watch")) == 2:
        raise InputError("--watch would search all frames again under --each. Use track --watch.")
    inputs = list(picked(arguments, "calibration reference frequencies").values())
    analyse = _analysis(arguments)
    if picked(arguments, "watch"):
        from .watch import watch  # It loads Matplotlib.

        return watch(analyse, arguments, inputs)
    deliver(analyse(arguments.files), arguments, [*arguments.files, *inputs])


def _analysis(arguments: Namespace) -> Callable[[list[str]], Result]:
    """The command as a function of the files. Under --watch, a series keeps its finished rows."""
    readings, command = _readings(arguments), _COMMANDS.get(arguments.command)
    if command and not picked(arguments, "each"):
        return lambda files: command([*chain(*map(scans_of, files, cycle(readings)))], arguments)
    if len(set(map(str, readings))) > 1:
        raise InputError("A series takes one --window and --direction. State others in each file.")
    series = {"by": arguments.by, "reading": vars(readings[0])}
    if command:
        arguments.seed = chosen_seed(arguments.seed)  # One for all, so that it can be repeated.
        return partial(esr.each, partial(command, arguments=arguments), **series)
    options = picked(arguments, _OF_FIELD) | _model(arguments) | _lines(arguments)
    if not arguments.watch:
        return partial(esr.track, **series, **options, **picked(arguments, "geometry reference"))
    follower = tracker(arguments.geometry, arguments.reference, options)
    return lambda files: follower.update(*read_frames(files, arguments.by, readings[0]))


def _fit(scans: list[Scan], arguments: Namespace) -> FitResult:
    result = esr.fit(scans, **_model(arguments), **_lines(arguments))
    if arguments.mcmc and result.lines:
        return esr.sample(result, **_sampling(arguments))
    return result


def _deconvolve(scans: list[Scan], arguments: Namespace) -> ScanResult:
    options = picked(arguments, "bin_width_mhz smoothing_mhz mcmc seed max_steps")
    return esr.deconvolve(scans, **_model(arguments), **options)


def _field(scans: list[Scan], arguments: Namespace) -> ScanResult:
    options = picked(arguments, f"{_OF_FIELD} mcmc")
    options |= _model(arguments) | _lines(arguments) | _sampling(arguments)
    return esr.estimate_field(scans, arguments.geometry, **options)


_COMMANDS = {"fit": _fit, "deconvolve": _deconvolve, "field": _field}


def _readings(arguments: Namespace) -> list[Reading]:
    """The arguments of `read_scans` for each file."""
    columns = "frequency_column signal_column sigma_column imaginary_column reference_column"
    common = picked(arguments, f"unit decimal sheet frequencies scans_in {columns}")
    common["is_growing"] = bool(picked(arguments, "watch"))
    sweeps = zip(_per_file(arguments, "window"), _per_file(arguments, "direction"), strict=True)
    return [Reading(window, way, **common) for window, way in sweeps]


def _per_file(arguments: Namespace, option: str) -> list[Any]:
    """The option's value for each file. One value stands for all files but the plans."""
    values, count = getattr(arguments, option) or [None], len(arguments.files)
    if len(values) not in (1, count):
        raise InputError(
            f"--{option} is given {len(values)} times for {count} file(s). Give it once, or once "
            "for each file."
        )
    if len(values) == count:
        return values
    return [None if _is_plan(file) else values[0] for file in arguments.files]


def _is_plan(file: str) -> bool:
    """Whether the file is a plan's table, whose rows state their own window and direction."""
    if not located(file).is_file():
        return False
    with suppress(OSError), located(file).open("rb") as stream:
        return PLAN_HEADER in stream.read(50)
    return False


def _model(arguments: Namespace) -> dict[str, Any]:
    names = "range_mhz baseline peg_strength positive_fraction detection noise calibration"
    return picked(arguments, names)


def _lines(arguments: Namespace) -> dict[str, Any]:
    given = {"fix": arguments.fix, "bounds": arguments.bound, "tie": arguments.tie}
    for flag, pairs in zip(("--fix", "--bound", "--tie"), given.values(), strict=True):
        for name in {name for name, value in pairs if dict(pairs)[name] != value}:
            warn_of_repeat(f"{flag} {name}")
    constraints = {name: dict(pairs) for name, pairs in given.items() if pairs}
    return constraints | picked(arguments, "lines shape nitrogen polarity")


def _sampling(arguments: Namespace) -> dict[str, Any]:
    return {"progress": False if arguments.each else None} | picked(arguments, "seed max_steps")
