"""Dataclasses to plain JSON values and back, guided by their type annotations."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..arrays import Array

_hints = cache(get_type_hints)


def encode(value: Any) -> Any:
    """`value` as dicts, lists, strings and numbers."""
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return value


def decode(kind: Any, value: Any, where: str) -> Any:
    """Rebuild a value of the type `kind`. A `ValueError` names the place that does not match."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if kind == Array:
        return _decode_array(value, where)
    if origin in (Union, UnionType):
        if value is None and NoneType in arguments:
            return None
        present = Array if Array in arguments and isinstance(value, list) else arguments[0]
        present = str if str in arguments and isinstance(value, str) else present
        return decode(present, value, where)
    if origin is tuple and isinstance(value, list):
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(kinds) == len(value):
            return tuple(decode(k, item, where) for k, item in zip(kinds, value, strict=True))
    elif origin is Mapping and isinstance(value, dict):
        return {key: decode(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    elif is_dataclass(kind) and isinstance(value, dict):
        return _decode_record(kind, value, where)
    elif kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    elif kind is not float and type(value) is kind:
        return value
    raise ValueError(f"{where} has the wrong type")


def _decode_array(value: Any, where: str) -> Array:
    # One long text among the numbers would have numpy make every cell that long.
    cells = np.array(value, dtype=object)
    if cells.ndim and set(map(type, cells.flat)) <= {bool, int, float}:
        array = np.array(value)
        if array.dtype.kind in "bif" and np.isfinite(array).all():
            return array
    raise ValueError(f"{where} is not an array of numbers")


def _decode_record(kind: Any, value: dict, where: str) -> Any:
    arguments = {}
    for field in fields(kind):
        place = f"{where}.{field.name}"
        if field.name in value:
            arguments[field.name] = decode(_hints(kind)[field.name], value[field.name], place)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{place} is missing")
    return kind(**arguments)
