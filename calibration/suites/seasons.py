"""The basic tests and global coherence, on red noise plus an annual cycle that `deseason="year"` removes."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np

import xcwt
from calibration.grids import LAG1_VALUES
from calibration.noise import red_noise
from calibration.outcomes import MAX_MISSING, pointwise_pair, pooled_coherence
from calibration.rates import SERIES_BY_LENGTH, Cell
from calibration.sampling import gap_mask
from calibration.suites.single import pair_results, power_outcomes

STEPS_A_YEAR = {"month": 12, "day": 365.2425}
LENGTHS = {"month": (40, 150, 1000), "day": (1000,)}
MASKS = ("none", "long", "20%", "50%", "season")
CYCLE_AMPLITUDE = 10  # in standard deviations of the noise's innovations


@dataclass(frozen=True)
class SeasonalCell(Cell):
    step: str = "month"

    @property
    def transform_options(self):
        """The options that remove the annual cycle, and keep the periods in steps as in other cells."""
        return super().transform_options | {"deseason": "year", "dt": 1, "units": self.step}

    def __str__(self):
        return f"{super().__str__()} deseasoned step={self.step}"


def outcomes(cell, rng, series):
    steps_a_year = STEPS_A_YEAR[cell.step]
    missing = gap_mask(cell.mask, rng, series, cell.length, steps_a_year)
    years = np.arange(cell.length) / steps_a_year
    cycle = CYCLE_AMPLITUDE * np.cos(2 * np.pi * years)
    a = red_noise(rng, cell.lag1, missing) + cycle
    b = red_noise(rng, cell.lag1, missing[: max(series // 2, 1)]) + cycle
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*error of its mean cycle")  # a few series have a high estimate of lag-1
        results = [
            *power_outcomes(cell, a.cwt(**cell.transform_options), [MAX_MISSING]),
            *_pair_outcomes(cell, b, a[: len(b)]),
        ]
    for name, *outcome in results:
        yield f"{name}, deseasoned", *outcome


def _pair_outcomes(cell, a, b):
    for name, pair in pair_results(cell, a, b):
        yield name, *pointwise_pair(pair, MAX_MISSING)
    options = cell.transform_options | {"level": cell.level, "voices": 1}
    yield "global coherence", *pooled_coherence(xcwt.global_coherence(a, b, **options))


def cells():
    """Yield each length with each mask, taking the lag-1 values in turn."""
    settings = [(step, length, mask) for step, lengths in LENGTHS.items() for length in lengths for mask in MASKS]
    for (step, length, mask), lag1 in zip(settings, itertools.cycle(LAG1_VALUES)):
        # xcwt warns of two settings, which are left out: under two values for each calendar month, and a very
        # smooth record that lacks half its months.
        lag1 = min(lag1, 0.5) if (step, mask) == ("month", "50%") else lag1
        if (length, mask) != (40, "50%"):
            yield SeasonalCell(length, lag1, mask, series=SERIES_BY_LENGTH[length] // 2, step=step)
