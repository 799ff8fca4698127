"""Responses: what turns a spectrum into a signal. Each has one file, and is listed here."""

from ..points import Points
from .lockin import LockIn
from .plain import Response, ResponseForm
from .sweep import Sweep

# The responses that the user asks for by name, as the `detection`.
_NAMED = {kind.detection: kind for kind in (LockIn,)}
# Each detection in the words of a report.
DETECTIONS = {"signed": "signed data", "magnitude": "magnitudes, with Rice's likelihood"}
DETECTIONS |= {name: kind.description for name, kind in _NAMED.items()}
REPORTED = tuple(family for kind in (Sweep, *_NAMED.values()) for family in kind.reported)


def response_of(points: Points, form: ResponseForm) -> Response:
    """The response that was asked for, or else the sweep if any scan has a window."""
    return _NAMED.get(form.detection, Sweep if points.windows else Response)(points, form)
