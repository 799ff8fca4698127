"""ESR spectra, linewidths and magnetic fields from chirped-DNP scans of 13C in diamond.

The names in ``__all__``, here and in ``esr_via_nmr.galton`` and ``esr_via_nmr.nv``, are the
supported interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"

if TYPE_CHECKING:
    from .analyses.deconvolution.deconvolve import deconvolve
    from .analyses.field.estimate import estimate_field
    from .analyses.fit import fit
    from .analyses.galton_model import GaltonModel
    from .analyses.planning.plan import plan
    from .analyses.predict import Bath, predict
    from .analyses.sample import sample
    from .analyses.series import each
    from .analyses.simulate import simulate
    from .errors import InputError
    from .model.spectra.histogram import Histogram
    from .model.spectra.lines import Gaussian, Lorentzian, PseudoVoigt
    from .model.spectra.mixture import Mixture
    from .model.spectra.powder import Powder
    from .results.storage import load_result
    from .scans.reader import read_scans
    from .scans.scan import Scan

_HOMES = {
    "Bath": "analyses.predict",
    "GaltonModel": "analyses.galton_model",
    "Gaussian": "model.spectra.lines",
    "Histogram": "model.spectra.histogram",
    "InputError": "errors",
    "Lorentzian": "model.spectra.lines",
    "Mixture": "model.spectra.mixture",
    "Powder": "model.spectra.powder",
    "PseudoVoigt": "model.spectra.lines",
    "Scan": "scans.scan",
    "deconvolve": "analyses.deconvolution.deconvolve",
    "each": "analyses.series",
    "estimate_field": "analyses.field.estimate",
    "fit": "analyses.fit",
    "load_result": "results.storage",
    "plan": "analyses.planning.plan",
    "predict": "analyses.predict",
    "read_scans": "scans.reader",
    "sample": "analyses.sample",
    "simulate": "analyses.simulate",
}

__all__ = [
    "Bath",
    "GaltonModel",
    "Gaussian",
    "Histogram",
    "InputError",
    "Lorentzian",
    "Mixture",
    "Powder",
    "PseudoVoigt",
    "Scan",
    "deconvolve",
    "each",
    "estimate_field",
    "fit",
    "load_result",
    "plan",
    "predict",
    "read_scans",
    "sample",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in ("galton", "nv"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "galton", "nv"]
