"""The public names. `lazy_loader` reads this file at run time, and so do type checkers."""

from . import galton as galton
from . import nv as nv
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

__version__: str
