"""ESR spectra, linewidths and magnetic fields from chirped-DNP scans of 13C in diamond.

The names in ``__all__``, here and in ``esr_via_nmr.galton`` and ``esr_via_nmr.nv``, are the
supported interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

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
    "each": "analyses.series.each",
    "estimate_field": "analyses.field.estimate",
    "fit": "analyses.fit",
    "load_result": "results.storage",
    "plan": "analyses.planning.plan",
    "predict": "analyses.predict",
    "read_scans": "scans.reader",
    "sample": "analyses.sample",
    "simulate": "analyses.simulate",
    "track": "analyses.series.track",
}

# Type checkers cannot read a computed `__all__`. To them, "x as x" marks an export.
if TYPE_CHECKING:
    from .analyses.deconvolution.deconvolve import deconvolve as deconvolve
    from .analyses.field.estimate import estimate_field as estimate_field
    from .analyses.fit import fit as fit
    from .analyses.galton_model import GaltonModel as GaltonModel
    from .analyses.planning.plan import plan as plan
    from .analyses.predict import Bath as Bath
    from .analyses.predict import predict as predict
    from .analyses.sample import sample as sample
    from .analyses.series.each import each as each
    from .analyses.series.track import track as track
    from .analyses.simulate import simulate as simulate
    from .errors import InputError as InputError
    from .model.spectra.histogram import Histogram as Histogram
    from .model.spectra.lines import Gaussian as Gaussian
    from .model.spectra.lines import Lorentzian as Lorentzian
    from .model.spectra.lines import PseudoVoigt as PseudoVoigt
    from .model.spectra.mixture import Mixture as Mixture
    from .model.spectra.powder import Powder as Powder
    from .results.storage import load_result as load_result
    from .scans.reader import read_scans as read_scans
    from .scans.scan import Scan as Scan
else:
    __all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("galton", "nv"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*_HOMES, "galton", "nv"]
