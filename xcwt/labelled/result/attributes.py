"""Converts attributes to and from typed JSON, since netCDF cannot hold bool, None, dict or nested lists."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

Json = Any  # what `json` reads and writes: None, bool, numbers and text, and lists and dicts of those


def pack(value: object) -> Json:
    """Return a value in a form that `json` can write, tagged with its type. An unknown type becomes text."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUMm":
        is_time = value.dtype.kind in "Mm"
        data = value.astype(np.int64) if is_time else value
        return {"numpy": value.dtype.str, "value": data.tolist(), "scalar": isinstance(value, np.generic)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {"dict": [[pack(key), pack(item)] for key, item in value.items()]}
    if isinstance(value, list | np.ndarray):
        return [pack(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [pack(item) for item in value]}
    if isinstance(value, bytes):
        return {"bytes": value.decode("latin-1")}
    if isinstance(value, datetime.datetime):  # first, since a datetime is a date too
        return {"datetime": value.isoformat()}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    return str(value)


def unpack(value: Json) -> Any:
    """Return the value that `pack` was given."""
    if isinstance(value, list):
        return [unpack(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "numpy" in value:
        array = np.array(value["value"]).astype(value["numpy"])
        return array[()] if value["scalar"] else array
    ((kind, content),) = value.items()
    if kind == "dict":
        return {unpack(key): unpack(item) for key, item in content}
    if kind == "tuple":
        return tuple(unpack(content))
    if kind == "bytes":
        return content.encode("latin-1")
    if kind == "datetime":
        return datetime.datetime.fromisoformat(content)
    return datetime.date.fromisoformat(content)


def storable(key: object, value: object) -> bool:
    """Return whether both netCDF and Zarr can hold an attribute as it is."""
    return _is_storable_name(key) and _is_storable_value(value)


def _is_storable_name(key: object) -> bool:
    if not isinstance(key, str) or not key:
        return False
    if key != key.strip() or "/" in key:
        return False
    return key[0].isalnum() or key == "_FillValue"  # netCDF reserves the names that start with an underscore


def _is_storable_value(value: object) -> bool:
    if isinstance(value, list):
        if len(value) < 2:  # netCDF gives a list of one back as a scalar
            return False
        types = set(map(type, value))
        return types in ({int}, {float}, {str})
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "iuf" and value.ndim <= 1 and value.size > 0
    if type(value) is int:  # which a bool is not
        return abs(value) <= np.iinfo(np.int64).max
    return isinstance(value, str | float)
