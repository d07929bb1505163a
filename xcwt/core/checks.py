"""Argument checks and warnings, so that every layer words them the same way."""

from __future__ import annotations

import importlib
import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from types import ModuleType


def warn(message: str) -> None:
    """Issue a warning that points at the first caller outside this package."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and _on_worker(distributed):
        distributed.warn(message, UserWarning)  # a worker's own stderr is out of the user's sight
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("xcwt."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)


def _on_worker(distributed: ModuleType) -> bool:
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


def require(module: str, extra: str) -> None:
    """Raise ImportError, naming the install command, if an optional dependency is absent."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this needs {module}; run pip install {module}, or pip install ".[{extra}]" in a clone of xcwt'
        ) from error


def number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a float, if it lies strictly between the bounds."""
    if getattr(value, "shape", None) == ():  # a NumPy scalar, or an array with no dimensions
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not above < float(value) < below:
        if below < math.inf:
            wanted = f"a number above {above:g} and below {below:g}"
        elif above == 0:
            wanted = "a positive finite number"
        else:
            wanted = "a finite number"
        raise ValueError(f"{name} must be {wanted}, got {value!r}")
    return float(value)


def integer(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as an int, if it is whole and within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not lowest <= float(value) <= highest:
        raise ValueError(f"{name} must be a whole number from {lowest} to {highest}, got {value!r}")
    if value % 1:
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    return int(value)  # type: ignore[call-overload]


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` in lower case, if it is one of `allowed`."""
    if not isinstance(value, str) or value.lower() not in allowed:
        raise ValueError(f"unknown {name} {value!r}; choose one of {', '.join(map(repr, allowed))}")
    return value.lower()
