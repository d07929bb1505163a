"""method="fft": the definition, to rounding error, by the cheapest route that is exact for each scale."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...circle import Series
from ...spec import Spec
from ..base import Engine, power
from .expansions import Expansion, Factored
from .pyramid import DOUBLED, Pyramid
from .router import Router
from .routes import Route
from .summed import SummedScales, is_compact

_MAX_PARSEVAL = 2**17  # samples: beyond this its table of responses takes too much memory
_MIN_RECORD_PER_SPILL = 4  # the two ends then have under half the record's blocks, and a kernel fits on the circle
_MAX_TOTAL_PER_INSIDE = 4  # a difference smaller than this part of the total has lost over two bits


class FftEngine(Engine[Pyramid]):
    """Runs each scale along the route that a `Router` chooses for it, and keeps the routes."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._router = Router(spec, self.circle, self.gains)
        self.dtype = self._router.dtype

    def batches(self, rows: range) -> Iterator[range]:
        j = rows.start
        while j < rows.stop:
            _, served = self._route(j)
            stop = min(served.stop, rows.stop)
            yield range(j, stop)
            j = stop

    def prepare(self, series: Series, rows: range) -> Pyramid:
        if self.spec.boundary == "zero":
            return Pyramid(series, margin=0, dtype=self.dtype)
        margin = max(route.reach for route, _ in map(self._route, rows))
        return Pyramid(series, margin, self.dtype)

    def apply(self, prepared: Pyramid, rows: range, out: np.ndarray) -> None:
        route, part = self._route_and_part(rows)
        route.apply(prepared, part, out)

    def add_weighted(
        self, prepared: Pyramid, rows: range, weights: np.ndarray, total: np.ndarray, squared: bool
    ) -> None:
        route, part = self._route_and_part(rows)
        if not isinstance(route, Expansion):
            super().add_weighted(prepared, rows, weights, total, squared)
        elif squared:
            route.add_power(prepared, part, weights, total)
        else:
            route.add_real(prepared, part, weights, total)

    def energy(self, prepared: Pyramid, rows: range, shape: tuple[int, ...]) -> np.ndarray:
        route, part = self._route_and_part(rows)
        if not isinstance(route, Expansion):
            return super().energy(prepared, rows, shape)
        if isinstance(route, Factored) and self._suits_parseval(route, length=shape[1]):
            # Parseval gives the energy over all time, and what spills past the ends is quick to take off.
            total = self._energy_over_all_time(prepared, rows, route.level)
            inside = total - route.energy_outside(prepared, part)
            if (inside >= total / _MAX_TOTAL_PER_INSIDE).all():
                return inside
        return route.energy(prepared, part)

    def summed_kernel(self, weights: np.ndarray, lags: int) -> np.ndarray | None:
        if not is_compact(self.spec.mother):
            return None
        summed = SummedScales(self._router, weights)
        return summed.centred(lags) if self.spec.boundary == "zero" else summed.round_circle()

    def _route(self, j: int) -> tuple[Route, range]:
        """The route of a scale, and all the scales that it computes."""
        group = self._router.groups[j]
        shared = self.design(group, partial(self._router.shared_route, group))
        if shared is not None:
            return shared, group
        own = self.design(j, partial(self._router.own_route, j))
        return own, range(j, j + 1)

    def _route_and_part(self, rows: range) -> tuple[Route, slice]:
        """The route of a batch, and where the batch lies among the scales of that route."""
        route, served = self._route(rows.start)
        return route, slice(rows.start - served.start, rows.stop - served.start)

    def _suits_parseval(self, route: Factored, length: int) -> bool:
        # A scale that Nyquist cuts spills without end, and so does any scale of a record that repeats.
        if self.spec.boundary != "zero" or route.level == DOUBLED:
            return False
        spilled = (route.spill + 1) * route.blocks.size  # samples at one end
        return _MIN_RECORD_PER_SPILL * spilled < length < _MAX_PARSEVAL

    def _energy_over_all_time(self, pyramid: Pyramid, rows: range, level: int) -> np.ndarray:
        """The sum of |coef|^2 within the record and beyond it, (scale, series)."""
        weights = self.design(("parseval", rows), partial(self._parseval_weights, rows, level))
        periodogram = pyramid.spectrum("power", lambda: power(pyramid.series.spectrum(self.dtype)))
        return weights @ periodogram[:, : weights.shape[1]].T

    def _parseval_weights(self, rows: range, level: int) -> np.ndarray:
        """The share of each bin's power, up to the top of their level, that these scales pass: (scale, bin)."""
        size = self.circle.size
        top_bin = size // (2 * level)
        omega = 2 * np.pi * np.arange(top_bin + 1) / size
        scales = self.spec.steps[rows.start : rows.stop, None]
        gains = self.gains[rows.start : rows.stop, None]
        # |response|^2 / size, at omega and -omega together. That counts omega = 0 twice.
        weights = 2 * np.pi * scales * self.spec.mother.density(scales * omega) / size
        weights[:, 0] /= 2
        return (weights * gains**2).astype(self.dtype)
