"""How often each test rejects red noise from which `deseason="year"` has taken an annual cycle."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
from calibration import LAGS, SERIES, Cell, gaps, one_series, red_noise

import xcwt

STEPS_A_YEAR = {"month": 12, "day": 365.2425}
LENGTHS = {"month": (40, 150, 1000), "day": (1000,)}
MASKS = ("none", "long", "20%", "50%", "season")
AMPLITUDE = 10  # of the cycle, in the noise's shocks


@dataclass(frozen=True)
class SeasonalCell(Cell):
    step: str = "month"

    @property
    def options(self):
        """Periods are in steps, as in the other cells."""
        return {"wavelet": self.wavelet, "voices": self.voices, "deseason": "year", "dt": 1, "units": self.step}

    def __str__(self):
        return f"{super().__str__()} deseasoned step={self.step}"


def gaps_of(cell, rng, series):
    """A missing season is a third of every year, whatever the step."""
    if cell.mask != "season":
        return gaps(cell.mask, rng, series, cell.length)
    months = 12 * np.arange(cell.length) / STEPS_A_YEAR[cell.step]
    return np.broadcast_to((months + 7) % 12 < 4, (series, cell.length))


def with_cycle(cell, rng, missing):
    years = np.arange(cell.length) / STEPS_A_YEAR[cell.step]
    return red_noise(rng, cell.lag1, missing) + AMPLITUDE * np.cos(2 * np.pi * years)


def pairs(cell, a, b):
    for name in ("cross",) if cell.wavelet == "dog" else ("cross", "coherence"):
        pair = getattr(xcwt, name)(a, b, level=cell.level, **cell.options)
        yield name, pair.cwt.significant(max_missing=0.5), pair.cwt.reliable(0.5)


def pooled(cell, a, b):
    options = {**cell.options, "level": cell.level, "voices": 1}
    by_period = xcwt.global_coherence(a, b, **options)
    yield "global coherence", by_period.coherence > by_period.threshold, by_period.p_value.notnull()


def outcomes(cell, rng, series):
    """`cell` is a `SeasonalCell`."""
    missing = gaps_of(cell, rng, series)
    a = with_cycle(cell, rng, missing)
    half = max(series // 2, 1)
    b = with_cycle(cell, rng, missing[:half])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*error of its mean cycle")  # of a few series, whose lag-1 comes out high
        found = [
            *one_series(cell, a.cwt(**cell.options), limits=[0.5]),
            *pairs(cell, b, a[:half]),
            *pooled(cell, b, a[:half]),
        ]
    for name, *rest in found:
        yield f"{name}, deseasoned", *rest


def grid():
    """Every length with every mask, taking the lag-1 values in turn."""
    settings = [(step, length, mask) for step, lengths in LENGTHS.items() for length in lengths for mask in MASKS]
    for (step, length, mask), lag1 in zip(settings, itertools.cycle(LAGS)):
        # Two settings are warned of: under two values a month, and half the months of a very smooth record.
        lag1 = min(lag1, 0.5) if (step, mask) == ("month", "50%") else lag1
        if (length, mask) != (40, "50%"):
            yield SeasonalCell(length, lag1, mask, series=SERIES[length] // 2, step=step)
