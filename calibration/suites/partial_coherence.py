"""Partial and multiple coherence, and coherence with other widths of the smoothing window, on red noise."""

from typing import NamedTuple

import numpy as np

import xcwt
from calibration.noise import red_noise
from calibration.outcomes import pair_variants
from calibration.rates import Cell
from calibration.sampling import gap_mask


class Case(NamedTuple):
    """A kind of coherence: partial if it has controls, and multiple if it has several predictors."""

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

    def coherence(self, a, b, *further, **options):
        if self.predictors > 1:
            return xcwt.multiple_coherence(a, [b, *further], smoothing=self.smoothing, **options)
        return xcwt.coherence(a, b, controls=further, smoothing=self.smoothing, **options)


USUAL_CASES = (Case(controls=1), Case(predictors=2), Case(smoothing=2))
# The most series, and the narrowest and widest windows, that xcwt accepts.
EXTREME_CASES = (
    *(Case(smoothing=0.5), Case(controls=2, smoothing=0.5), Case(predictors=3, smoothing=0.5)),
    *(Case(controls=3), Case(predictors=4)),
    *(Case(smoothing=4), Case(controls=3, smoothing=4), Case(predictors=4, smoothing=4)),
)


def outcomes(cell, rng, series, cases=USUAL_CASES):
    if not cell.has_coherence:
        return
    missing = gap_mask(cell.mask, rng, max(series // 4, 1), cell.length)
    complete = np.zeros_like(missing)
    for case in cases:
        # All the series share their gaps, as at one station; or the first has them, and the rest are complete indices.
        for missing_in_others in (missing, complete) if missing.any() else (complete,):
            masks = [missing] + [missing_in_others] * (case.predictors + case.controls)
            inputs = [red_noise(rng, cell.lag1, mask) for mask in masks]
            result = case.coherence(*inputs, level=cell.level, **cell.transform_options)
            yield from pair_variants(str(case), result, result.coherence)


def extreme_cells():
    """The short records on which `EXTREME_CASES` are tried."""
    return (
        Cell(40, 0.9, "season", series=800),
        Cell(40, 0.0, "50%", "paul", series=800),
        Cell(150, 0.5, "long", series=400),
        Cell(150, 0.9, "season", "paul", series=400),
    )
