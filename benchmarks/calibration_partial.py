"""How often partial and multiple coherence, and coherence in other windows, reject pure red noise."""

from typing import NamedTuple

import calibration
import numpy as np

import xcwt


class Case(NamedTuple):
    controls: int = 0
    predictors: int = 1
    smoothing: float = 1

    def __str__(self):
        name = "coherence"
        if self.controls:
            name = f"partial coherence, {self.controls + 2} series"
        if self.predictors > 1:
            name = f"multiple coherence, {self.predictors + 1} series"
        return name if self.smoothing == 1 else f"{name}, smoothing={self.smoothing:g}"

    def of(self, a, b, *further, **options):
        if self.predictors > 1:
            return xcwt.multiple_coherence(a, [b, *further], smoothing=self.smoothing, **options)
        return xcwt.coherence(a, b, controls=further, smoothing=self.smoothing, **options)


USUAL = (Case(controls=1), Case(predictors=2), Case(smoothing=2))
# The most series, and the narrowest and widest windows.
LIMITS = (
    *(Case(smoothing=0.5), Case(controls=2, smoothing=0.5), Case(predictors=3, smoothing=0.5)),
    *(Case(controls=3), Case(predictors=4)),
    *(Case(smoothing=4), Case(controls=3, smoothing=4), Case(predictors=4, smoothing=4)),
)


def outcomes(cell, rng, series, cases=USUAL):
    """Yield each test's name, where it rejects, and where it counts."""
    if cell.wavelet == "dog":  # it is real, and has no coherence
        return
    options = {"wavelet": cell.wavelet, "voices": cell.voices, "level": cell.level}
    missing = calibration.gaps(cell.mask, rng, max(series // 4, 1), cell.length)
    complete = np.zeros_like(missing)
    for case in cases:
        count = 1 + case.predictors + case.controls
        # All the series share their gaps, as at one station; or the first has them, and the rest are complete indices.
        for of_others in (missing, complete) if missing.any() else (complete,):
            inputs = [calibration.red_noise(rng, cell.lag1, mask) for mask in (missing, *[of_others] * (count - 1))]
            found = case.of(*inputs, **options)
            above = found.coherence > found.threshold
            for limit in (0.1, 0.5):
                mask = found.cwt.reliable(limit)
                yield str(case), found.cwt.significant(max_missing=limit), mask
                yield f"{case}, one threshold", above, mask
