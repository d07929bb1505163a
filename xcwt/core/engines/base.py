"""The interface of an engine."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from ..circle import Circle, Series
from ..spec import Spec

T = TypeVar("T")
Prepared = TypeVar("Prepared")  # what the scales of an engine share of a tile of series


def power(coef: np.ndarray) -> np.ndarray:
    """Return |coef|^2."""
    return coef.real**2 + coef.imag**2 if coef.dtype.kind == "c" else coef**2


class Engine(ABC, Generic[Prepared]):
    """A linear, time-invariant filter for each scale of a Spec.

    That is all that the residuals and the inverses rely on: they read its impulse responses, or `summed_kernel`.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.gains = spec.gains
        self.circle = Circle(spec.length, spec.boundary)
        self._designs: dict[Hashable, Any] = {}  # each key has a type of its own
        self._lock = threading.RLock()  # re-entrant, since one design may ask for another

    @classmethod
    def check(cls, spec: Spec) -> None:
        """Raise or warn if the engine cannot serve these scales well. By default it serves all."""

    @abstractmethod
    def prepare(self, series: Series, rows: range) -> Prepared:
        """Return whatever the scales `rows` share of a tile of float64 series."""

    @abstractmethod
    def apply(self, prepared: Prepared, rows: range, out: np.ndarray) -> None:
        """Write the coefficients of one of the `batches` to `out`, (scale, series, time), time contiguous."""

    def batches(self, rows: range) -> Iterator[range]:
        """Split scales into the runs that `apply` takes."""
        return (range(j, j + 1) for j in rows)

    def energy(self, prepared: Prepared, rows: range, shape: tuple[int, ...]) -> np.ndarray:
        """Return a batch's sum of |coef|^2 over time, (scale, series), for series of this shape."""
        return power(self._coefficients(prepared, rows, shape)).sum(axis=-1, dtype=float)

    def add_weighted(
        self, prepared: Prepared, rows: range, weights: np.ndarray, total: np.ndarray, squared: bool
    ) -> None:
        """Add a batch's weighted real parts, or its weighted |coef|^2, to `total`."""
        coef = self._coefficients(prepared, rows, total.shape)
        total += np.tensordot(weights, power(coef) if squared else coef.real, 1)

    def summed_kernel(self, weights: np.ndarray, lags: int) -> np.ndarray | None:
        """Return the kernel of a weighted sum of Re(coef) over all scales; None if only an impulse can show it.

        Under "zero" it is centred and reaches `lags`. Otherwise it goes once round the circle, from lag 0.
        """
        return None

    def _coefficients(self, prepared: Prepared, rows: range, shape: tuple[int, ...]) -> np.ndarray:
        out = np.empty((len(rows), *shape), self.spec.coef_dtype)
        self.apply(prepared, rows, out)
        return out

    def design(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build a filter once, whichever thread asks first."""
        if key not in self._designs:
            with self._lock:
                if key not in self._designs:
                    self._designs[key] = build()
        design: T = self._designs[key]
        return design
