"""The command that writes simulated scans."""

import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path

import numpy as np

from ..analyses.predict import Bath
from ..analyses.simulate import simulate
from ..arrays import Array
from ..constants import ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from ..errors import InputError, check_count, check_number
from ..files import write_file
from ..galton.ensemble import Ensemble
from ..galton.lattice import Lattice
from ..galton.microscopic import Microscopic
from ..model.spectra.lines import Gaussian, Lorentzian, PseudoVoigt
from ..model.spectra.mixture import Mixture
from ..nv.levels import MAX_FIELD_MT, lines
from ..ownership import BLANK_SEAL, sealed
from ..progress import say
from ..scans.scan import MAX_POINTS, MIN_FREQUENCIES
from ..scans.writer import scans_to_csv
from ..seeds import chosen_seed
from .parser import picked

_SHAPES = {"gaussian": Gaussian, "lorentzian": Lorentzian, "pseudo-voigt": PseudoVoigt}
_EFFECTS = (
    "shift_mhz undershoot baseline settling detection correlation gain_noise gain_correlation "
    "jitter_mhz failed_shots saturation modulation_mhz"
)
_OPEN_SYSTEM = "angle_deg pump_khz t2_us drain_hz"


def run(arguments: Namespace) -> None:
    seed = chosen_seed(arguments.seed)
    directions = ["up", "down"] if arguments.direction == "both" else [arguments.direction]
    if arguments.field is not None:
        arguments.center = ZERO_FIELD_SPLITTING_MHZ + ELECTRON_MHZ_PER_MT * arguments.field
    if not arguments.lattice and picked(arguments, _OPEN_SYSTEM):
        raise InputError("--angle, --pump, --t2 and --drain need --lattice. Add that.")
    microscopic = arguments.ensemble or arguments.lattice
    source, bath, truth = _microscopic(arguments, seed) if microscopic else _board(arguments)
    f0, rng = _axis(arguments), np.random.default_rng(seed)
    window = arguments.window
    if arguments.fixed_edge is not None:
        f0, window = (f0 + arguments.fixed_edge) / 2, abs(f0 - arguments.fixed_edge)
    effects = picked(arguments, _EFFECTS)
    scans = [
        simulate(source, f0, window, way, bath, noise=arguments.noise, seed=rng, **effects)
        for way in directions
    ]
    defaults = signature(simulate).parameters
    for name, value in effects.items():
        if np.any(np.ravel(value) != np.ravel(defaults[name].default)):
            truth.append(f"{name} {value}")
    truth += [f"noise {arguments.noise:g} of the peak, seed {seed}", f"checksum {BLANK_SEAL}"]
    text = sealed(scans_to_csv(scans, truth))
    if arguments.out is None:
        say(text, end="")
        return
    path = Path(arguments.out)
    path = path if path.suffix.lower() == ".csv" else path / "scan.csv"
    say(f"Wrote {write_file(path, text)}.", file=sys.stderr)


def _axis(arguments: Namespace) -> Array:
    centers = arguments.center + np.array([0, *arguments.satellites])
    margin = 2 * arguments.fwhm + max(arguments.window, 5)
    ranges = np.array(arguments.range or [(centers.min() - margin, centers.max() + margin)])
    points = check_count("--points", arguments.points, MIN_FREQUENCIES, MAX_POINTS)
    # Several ranges share the points equally.
    counts = np.diff(np.linspace(0, points, len(ranges) + 1).round().astype(int))
    return np.concatenate(list(map(np.linspace, *ranges.T, counts))).round(6)


def _board(arguments: Namespace) -> tuple[Mixture, Bath, list[str]]:
    """The fit model's spectrum and bath, and the truth in words."""
    if picked(arguments, "rabi_mhz repetition_hz"):
        raise InputError(
            "--rabi and --repetition need --ensemble or --lattice. Otherwise set --peg-strength."
        )
    offsets, shape = arguments.satellites, _SHAPES[arguments.shape]
    parts = [shape(arguments.center + offset, arguments.fwhm) for offset in (0, *offsets)]
    dos = Mixture(parts, [1] + [arguments.satellite_weight] * len(offsets))
    bath = Bath(**picked(arguments, "nuclei peg_strength positive_fraction"))
    truth = [f"{arguments.shape} line at {arguments.center:g} MHz, FWHM {arguments.fwhm:g} MHz"]
    if offsets:
        listed = " and ".join(f"{offset:+g}" for offset in offsets)
        truth.append(f"satellites at {listed} MHz, each {arguments.satellite_weight:g} of the line")
    return dos, bath, [*truth, str(bath)]


def _microscopic(arguments: Namespace, seed: int) -> tuple[Microscopic, None, list[str]]:
    board_options = arguments.shape, arguments.peg_strength, arguments.positive_fraction
    both = arguments.lattice and (arguments.ensemble or arguments.nuclei is not None)
    if both or arguments.satellites or board_options != ("gaussian", 1.0, 0.5):
        raise InputError(
            "--ensemble and --lattice each make one line from their own couplings. Give one, and "
            "leave out --satellites, --shape, --peg-strength and --positive-fraction."
        )
    center = check_number("--center", arguments.center, ZERO_FIELD_SPLITTING_MHZ)
    aligned_mt = (center - ZERO_FIELD_SPLITTING_MHZ) / ELECTRON_MHZ_PER_MT
    options = picked(arguments, f"rabi_mhz repetition_hz nuclei {_OPEN_SYSTEM}")
    kind = Lattice if arguments.lattice else partial(Ensemble, seed=seed)
    sample = kind(aligned_mt, arguments.fwhm, **options)
    if arguments.angle and arguments.field is None:
        # The lattice has checked the centre and the angle. Now find the field that gives both.
        fields = np.linspace(0, MAX_FIELD_MT, 10_001)
        tilted_mt = np.interp(center, lines(fields, arguments.angle)[:, 1], fields)
        sample = replace(sample, field_mt=float(tilted_mt))
    arguments.center = sample.center_mhz if arguments.angle else arguments.center
    truth = f"true ESR line at {sample.center_mhz:g} MHz, FWHM {sample.fwhm_mhz:.3f} MHz"
    return sample, None, [truth, str(sample)]
