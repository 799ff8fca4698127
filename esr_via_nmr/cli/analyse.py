"""The commands that analyse scans."""

from argparse import Namespace
from contextlib import suppress
from functools import partial
from typing import Any

import esr_via_nmr as esr

from ..errors import InputError
from ..files import located
from ..results.base import Result, ScanResult
from ..results.fit import FitResult
from ..scans.scan import Scan
from ..seeds import chosen_seed
from .output import deliver
from .parser import warn_of_repeat


def run(arguments: Namespace) -> int:
    if arguments.out and located(arguments.out).is_file():
        raise InputError(f"--out needs a folder, and {arguments.out} is a file. Choose a folder.")
    if arguments.figure_format != "png" and not arguments.out:
        raise InputError("--figure-format needs a folder for the plots. Add --out DIR.")
    if arguments.max_steps is not None and not arguments.mcmc:
        raise InputError("--max-steps limits the sampler. Add --mcmc, or leave it out.")
    if arguments.command == "field":
        _check_geometry(arguments)
    analysis = partial(_COMMANDS[arguments.command], arguments=arguments)
    readings = _readings(arguments)
    result: Result
    if getattr(arguments, "each", False):
        # One for all files, so that the series can be repeated.
        arguments.seed = chosen_seed(arguments.seed)
        if any(reading != readings[0] for reading in readings):
            raise InputError("--each takes one --window and --direction. Put others in the files.")
        result = esr.each(analysis, arguments.files, reading=readings[0])
    else:
        files = zip(arguments.files, readings, strict=True)
        result = analysis([s for file, reading in files for s in esr.read_scans(file, **reading)])
    deliver(result, arguments, [*arguments.files, *filter(None, [arguments.calibration])])
    return 0


def _fit(scans: list[Scan], arguments: Namespace) -> FitResult:
    result = esr.fit(scans, **_model(arguments), **_lines(arguments))
    if arguments.mcmc and result.lines:
        return esr.sample(result, **_sampling(arguments))
    return result


def _deconvolve(scans: list[Scan], arguments: Namespace) -> ScanResult:
    lengths = {"bin_width_mhz": arguments.bin_width, "smoothing_mhz": arguments.smoothing}
    sampling = _picked(arguments, "mcmc seed max_steps")
    return esr.deconvolve(scans, **_model(arguments), **lengths, **sampling)


def _field(scans: list[Scan], arguments: Namespace) -> ScanResult:
    given = {
        "splitting_mhz": arguments.splitting,
        "temperature_k": arguments.temperature,
        "splitting_error_mhz": arguments.splitting_error,
        "angle_error_deg": arguments.angle_error,
        "field_range_mt": arguments.field_range,
    }
    options = {name: value for name, value in given.items() if value is not None}
    options |= _model(arguments) | _lines(arguments) | _sampling(arguments)
    options |= _picked(arguments, "mcmc")
    return esr.estimate_field(scans, arguments.geometry, **options)


_COMMANDS = {"fit": _fit, "deconvolve": _deconvolve, "field": _field}


def _check_geometry(arguments: Namespace) -> None:
    """Refuse before any file is read, which may take long."""
    from ..analyses.field.assumptions import geometry_name

    geometry_name(arguments.geometry)


def _readings(arguments: Namespace) -> list[dict[str, Any]]:
    """The arguments of `read_scans` for each file."""
    columns = "frequency_column signal_column sigma_column imaginary_column reference_column"
    common = _picked(arguments, f"unit decimal sheet {columns}")
    sweeps = zip(_per_file(arguments, "window"), _per_file(arguments, "direction"), strict=True)
    return [common | {"window_mhz": window, "direction": way} for window, way in sweeps]


def _per_file(arguments: Namespace, option: str) -> list[Any]:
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
    """Its rows state their sweeps, so an option that is meant for the older files passes it by."""
    if not located(file).is_file():
        return False
    with suppress(OSError), located(file).open("rb") as stream:
        return b"f0_mhz,window_mhz,direction,signal" in stream.read(50)
    return False


def _model(arguments: Namespace) -> dict[str, Any]:
    names = "baseline peg_strength positive_fraction detection noise calibration"
    return {"range_mhz": arguments.range} | _picked(arguments, names)


def _lines(arguments: Namespace) -> dict[str, Any]:
    given = {"fix": arguments.fix, "bounds": arguments.bound, "tie": arguments.tie}
    for flag, pairs in zip(("--fix", "--bound", "--tie"), given.values(), strict=True):
        for name in {name for name, value in pairs if dict(pairs)[name] != value}:
            warn_of_repeat(f"{flag} {name}")
    constraints = {name: dict(pairs) for name, pairs in given.items() if pairs}
    return constraints | _picked(arguments, "lines shape nitrogen")


def _sampling(arguments: Namespace) -> dict[str, Any]:
    return {"progress": False if arguments.each else None} | _picked(arguments, "seed max_steps")


def _picked(arguments: Namespace, names: str) -> dict[str, Any]:
    """The options that were given, among those whose Python argument has the same name."""
    values = {name: getattr(arguments, name) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}
