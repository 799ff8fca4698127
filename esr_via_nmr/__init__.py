"""ESR spectra, linewidths and magnetic fields from chirped-DNP scans of 13C in diamond.

The names in ``__all__``, here and in ``esr_via_nmr.galton`` and ``esr_via_nmr.nv``, are the
supported interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from .dos.histogram import Histogram
    from .dos.lines import Gaussian, Lorentzian, PseudoVoigt
    from .dos.mixture import Mixture
    from .dos.powder import Powder
    from .errors import InputError
    from .forward import Bath, predict
    from .inference.deconvolution.deconvolve import deconvolve
    from .inference.field.estimate import estimate_field
    from .inference.fit import fit
    from .inference.mcmc.sample import sample
    from .inference.series import each
    from .results.storage import load_result
    from .scans.reader import read_scans
    from .scans.scan import Scan
    from .scans.simulation import simulate

_HOMES = {
    "Bath": "forward",
    "Gaussian": "dos.lines",
    "Histogram": "dos.histogram",
    "InputError": "errors",
    "Lorentzian": "dos.lines",
    "Mixture": "dos.mixture",
    "Powder": "dos.powder",
    "PseudoVoigt": "dos.lines",
    "Scan": "scans.scan",
    "deconvolve": "inference.deconvolution.deconvolve",
    "each": "inference.series",
    "estimate_field": "inference.field.estimate",
    "fit": "inference.fit",
    "load_result": "results.storage",
    "predict": "forward",
    "read_scans": "scans.reader",
    "sample": "inference.mcmc.sample",
    "simulate": "scans.simulation",
}

__all__ = [
    "Bath",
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
