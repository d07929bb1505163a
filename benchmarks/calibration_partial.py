"""How often partial and multiple coherence, and coherence in other windows, reject pure red noise.

`python benchmarks/calibration_partial.py [WORD...]` runs the cells of the grid whose description has all the words.
With the word `limits` it runs the most series and the narrowest and widest windows instead of the usual cases.
"""

import sys
import warnings
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import calibration
import numpy as np
from common import table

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


def main(words):
    warnings.simplefilter("error")
    cases = LIMITS if "limits" in words else USUAL
    cells = [cell for cell in calibration.grid() if set(words) - {"limits"} <= set(str(cell).split())]
    found = defaultdict(list)
    for cell in cells:
        for name, every in calibration.rates(cell, partial(outcomes, cases=cases)).items():
            found[name] += every
            for rate in every:
                if rate.fails:
                    print("Out of bounds:", name, rate, flush=True)
    lowest = f"lowest, from {calibration.LONG:,} points"
    header = ("test", "rates", "5th, 50th, 95th centile", "highest", lowest, "out of bounds")
    table(f"Percent of red noise rejected at the 95% level, in {len(cells)} cells", header, calibration.summary(found))


if __name__ == "__main__":
    main(sys.argv[1:])
