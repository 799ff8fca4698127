"""ESR spectra, linewidths and magnetic fields from chirped-DNP scans of 13C in diamond.

The names in ``__all__``, here and in ``esr_via_nmr.galton`` and ``esr_via_nmr.nv``, are the
supported interface. They load on first use, so that the command line starts quickly.
"""

import lazy_loader

__version__ = "1.3.0"
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("galton", "nv")]
