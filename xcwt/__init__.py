"""Continuous wavelet analysis for xarray. Importing it registers ``da.cwt`` and ``w.cwt``.

The names in ``__all__`` and the two accessors are the public interface. The submodules are not.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .accessors import (
    band_coherence,
    coherence,
    cross,
    fdr,
    global_coherence,
    multiple_coherence,
    open_dataset,
    read_table,
)
from .core.wavelets import DOG, Morlet, Morse, Paul, VelocityResponse, Wavelet

if TYPE_CHECKING:
    from .core.engines.spline import finest_scale
    from .core.shensa import AtrousBank

__all__ = [
    "DOG",
    "AtrousBank",
    "Morlet",
    "Morse",
    "Paul",
    "VelocityResponse",
    "Wavelet",
    "__version__",
    "band_coherence",
    "coherence",
    "cross",
    "fdr",
    "finest_scale",
    "global_coherence",
    "multiple_coherence",
    "open_dataset",
    "read_table",
]

# These need SciPy, which would double the time that the command takes to start.
_DEFERRED = {"AtrousBank": "core.shensa", "finest_scale": "core.engines.spline"}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module 'xcwt' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_DEFERRED[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
