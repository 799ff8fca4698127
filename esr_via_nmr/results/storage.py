"""Reopening saved results."""

import json
import os

from ..errors import InputError
from ..files import MAX_BYTES, PathLike, read_limited
from .base import FORMAT_VERSION, Result
from .codec import decode
from .deconvolution import Deconvolution
from .field import FieldResult
from .fit import FitResult
from .plan import Plan
from .posterior import Posterior
from .series import SeriesResult

_TYPES: list[type[Result]] = [FitResult, Posterior, Deconvolution, FieldResult, SeriesResult, Plan]
_KINDS = {kind.kind: kind for kind in _TYPES}


def load_result(path: PathLike) -> Result:
    """Restore a result that `save` or ``--out`` wrote. The file is plain JSON: no code runs."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("load_result needs the path of a saved result, such as result.json.")
    try:
        return _restore(json.loads(read_limited(path, MAX_BYTES)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged, or is not a saved result: {cause}. Restore it from a copy, or run "
            "the analysis again. If it is a scan, first fit it with --out FOLDER, and then give "
            "FOLDER/result.json."
        ) from None


def _restore(saved: object) -> Result:
    if not isinstance(saved, dict) or type(saved.get("format_version")) is not int:
        raise ValueError("it has no format_version")
    version = saved["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"It has format version {version}, which is newer than this package's "
            f"({FORMAT_VERSION}). Upgrade esr-via-nmr to open it."
        )
    if version < 1 or saved.get("kind") not in _KINDS:
        raise ValueError(f"there is no kind {saved.get('kind')!r} in format version {version}")
    result = decode(_KINDS[saved["kind"]], saved, "result")
    # Types do not tell which settings and parameters a result needs. Using it does.
    str(result), result.to_json(), getattr(result, "dos", None)
    return result
