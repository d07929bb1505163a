"""A bank that costs next to nothing to make, for a record length that only a few series have."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .bank import Bank, lowpass_response
from .bins import Bins
from .circle import Series
from .engines.brief import BriefEngine
from .spec import Spec


class BriefBank(Bank):
    """The filters of `Bank`, within the tolerance, for method="fft" under "reflect" or "periodic".

    The engine is accurate enough for the residuals to be computed from the definition, with no impulse response.
    """

    engine: BriefEngine

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.engine = BriefEngine(spec)
        self.circle = self.engine.circle

    def residuals(self, x: Series) -> Iterator[np.ndarray]:
        """Yield the low-pass and then the high-pass residual of detrended series."""
        spectrum = x.spectrum(np.dtype(float))
        for response in self.engine.design("residuals", self.residual_responses):
            yield self.circle.irfft(spectrum * response)

    def _complement(self) -> tuple[np.ndarray, np.ndarray]:
        spec = self.spec
        residual = 1 - self.engine.real_response(spec.single_weights)
        low = residual * lowpass_response(spec, Bins.all(self.circle.size, real=True).omega)
        return low, residual - low
