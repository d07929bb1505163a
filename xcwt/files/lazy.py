"""Variables whose values are worked out when they are read, without Dask."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing  # the helpers that xarray's guide to backends prescribes

Reader = Callable[[tuple[Any, ...]], np.ndarray]  # takes an integer, a slice or an array for each axis


class _OnDemand(BackendArray):
    def __init__(self, read: Reader, shape: tuple[int, ...], dtype: Any) -> None:
        self.read, self.shape, self.dtype = read, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self.read)


def on_demand(read: Reader, shape: tuple[int, ...], dtype: Any) -> Any:
    """Return data for a Variable, of which only what is selected is ever read. `read` must be picklable."""
    return indexing.LazilyIndexedArray(_OnDemand(read, shape, dtype))
