"""One setting of the experiment (a cell), and the rate at which each test rejects the noise of a cell."""

import zlib
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SERIES_BY_LENGTH = {40: 2000, 150: 1500, 1000: 800, 16000: 200}  # in a cell; the tests of pairs use fewer
VALUES_IN_BATCH = 400_000
HIGHEST_PERCENT, LOWEST_PERCENT = 7.5, 1.0  # the bounds on a rate at the 95% level
LONG_RECORD = 1000  # the lower bound applies to records of at least this length
STANDARD_ERRORS = 3.5  # allowed beyond a bound: among 50,000 rates, chance alone puts a few beyond 3


@dataclass(frozen=True)
class Cell:
    """The noise, gaps and wavelet of one experiment. `str(cell)` seeds its noise: a new wording changes the rates."""

    length: int
    lag1: float
    mask: str
    wavelet: str = "morlet"
    series: int = 0  # 0 takes the number from SERIES_BY_LENGTH
    level: float = 0.95

    @property
    def voices(self):
        """The fewest scales an octave on which the power of a band can be integrated."""
        return 4 if self.wavelet == "morse" else 3

    @property
    def transform_options(self):
        return {"wavelet": self.wavelet, "voices": self.voices}

    @property
    def has_coherence(self):
        """Whether the wavelet is complex, as coherence requires."""
        return self.wavelet != "dog"

    def __str__(self):
        return f"{self.wavelet} n={self.length} lag1={self.lag1:g} gaps={self.mask}"


class Rate(NamedTuple):
    """The percentage of noise that a test rejects in one cell, at one period."""

    percent: float
    standard_error: float
    cell: Cell
    period: float  # infinite for a test of the whole record

    @property
    def lower_limit(self):
        return self.percent - STANDARD_ERRORS * self.standard_error

    @property
    def upper_limit(self):
        return self.percent + STANDARD_ERRORS * self.standard_error

    @property
    def fails(self):
        """Whether the rate's whole confidence interval lies outside the bounds."""
        too_low = self.cell.length >= LONG_RECORD and self.upper_limit < LOWEST_PERCENT
        return self.lower_limit > HIGHEST_PERCENT or too_low

    def __str__(self):
        where = f"{self.cell}, period {self.period:.3g}" if np.isfinite(self.period) else self.cell
        return f"{self.percent:.1f} ± {self.standard_error:.1f} ({where})"


def rejection_rates(cell, outcomes):
    """A dictionary from the name of each test to its list of `Rate`, with one for each period and variant.

    `outcomes(cell, rng, series)` draws a batch of noise and yields (name, rejected, counted) for each test. The last
    two are Boolean arrays over series, scale and perhaps time, with a `period` coordinate. They mark where the test
    rejects the null hypothesis, and which points enter the rate.
    """
    rng = np.random.default_rng(zlib.crc32(str(cell).encode()))
    total = cell.series or SERIES_BY_LENGTH[cell.length]
    batch = min(total, VALUES_IN_BATCH // cell.length)
    counts = defaultdict(list)
    for _ in range(total // batch):
        for number, (name, rejected, counted) in enumerate(outcomes(cell, rng, batch)):
            times = ["time"] if "time" in rejected.dims else []
            sums = [mask.sum(times).transpose("scale", "series").values for mask in (rejected & counted, counted)]
            counts[number, name, tuple(rejected.period.values)].append(sums)
    rates = defaultdict(list)
    for (_, name, periods), batches in counts.items():
        for period, rejections, trials in zip(periods, *np.concatenate(batches, axis=-1), strict=True):
            if np.count_nonzero(trials) >= min(100, trials.size // 2):  # fewer series give no useful estimate
                rates[name].append(Rate(*_percent_and_error(rejections, trials), cell, period))
    return dict(rates)


def _percent_and_error(rejections, trials):
    """The ratio estimate p = Σr / Σn and its standard error √Σ(r - pn)² / Σn, in percent, from the series' counts.

    The error is at least half the weight of one series, because the formula gives zero where nothing is rejected.
    """
    fraction = rejections.sum() / trials.sum()
    error = np.sqrt(((rejections - fraction * trials) ** 2).sum()) / trials.sum()
    largest_weight = trials.max() / trials.sum()
    return 100 * fraction, 100 * max(error, largest_weight / 2)
