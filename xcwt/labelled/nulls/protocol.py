"""What an analysis may ask of a null hypothesis. `choice.py` returns the implementation that suits a result.

A `PowerNull` gives the distribution that a statistic of power would have if the record were only noise, with the same
span, gaps or stamps, and the same preprocessing. The analysis computes the statistic itself, from `observed_power.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...stats.noise.quantiles import chi_square_p_value, chi_square_quantile
from ...stats.power.power_sums import double_precision_power
from ..inputs.arguments import Dims
from ..result import wording
from ..result.apply import elementwise
from ..result.bands import BandCells, BandScales
from ..result.observed_power import TimeSum
from ..result.result import Result
from ..result.settings import AnalysisSettings
from . import ensembles
from .noise_options import NoiseOptions, level_or_default


class ChiSquare(NamedTuple):
    """The distribution mean · χ²(dof) / dof. The two variables broadcast; `mean` is NaN where there is no test."""

    mean: xr.Variable
    dof: xr.Variable

    def threshold(self, level: float) -> xr.Variable:
        """Return the value that the statistic stays under with the probability `level`."""
        return self.mean * elementwise(partial(chi_square_quantile, level), self.dof)

    def p_value(self, statistic: xr.Variable) -> xr.Variable:
        """Return the probability of a larger value than the observed one."""
        return elementwise(chi_square_p_value, statistic, self.mean, self.dof)


class BandNull(NamedTuple):
    """A band's variance at one time."""

    weights: np.ndarray  # with which the power at the band's scales adds up to that variance
    distribution: ChiSquare


class BandMean(NamedTuple):
    """A band's variance over the whole record. The null gives the estimate too, since both allow for ends and gaps."""

    variance: xr.Variable
    distribution: ChiSquare
    leakage: xr.Variable | None = None  # the part of both that uneven sampling lets in from other periods


class LocalNull(ABC):
    """The test at each scale and time, of a transform's power or of a pair's cross power or coherence.

    `level` is None for the default. A figure needs only `every` so many times.
    """

    def __init__(self, result: Result, noise: NoiseOptions) -> None:
        self.result = result
        self.noise = noise

    @abstractmethod
    def local_threshold(self, level: float | None, max_missing: float, every: int = 1) -> xr.Variable:
        """Return the threshold at each scale and time; NaN where a coefficient is not reliable."""

    @abstractmethod
    def overall_threshold(self, level: float | None, every: int = 1) -> xr.Variable:
        """Return the threshold away from ends and gaps. It has time only under method="wwz"."""

    @abstractmethod
    def is_significant(self, level: float | None, max_missing: float) -> xr.Variable:
        """Return where a coefficient is reliable, and above `local_threshold`."""

    @abstractmethod
    def level_name(self, level: float | None) -> str:
        """Return the short name of the threshold, such as "95% red-noise level"."""

    @abstractmethod
    def is_in_significant_patch(self, level: float, max_missing: float) -> xr.Variable:
        """Return where a coefficient lies in a patch that noise seldom matches anywhere in the scalogram."""


class PowerNull(LocalNull):
    """The null distributions of one record's power: real, vector or uneven.

    If the user has selected one scale, `overall` and `pointwise` lack the dimension "scale", as the coefficients do.
    `time_mean` keeps it, as `TimeSum` does, and `Result.with_scales` drops it. A vector's senses broadcast.
    """

    @abstractmethod
    def overall(self, every: int = 1) -> ChiSquare:
        """Return the distribution of one coefficient's power, away from ends and gaps."""

    @abstractmethod
    def pointwise(self, max_missing: float, every: int = 1) -> ChiSquare:
        """Return the distribution of each coefficient's power. Its mean is NaN where that is not reliable."""

    @abstractmethod
    def time_mean(self, observed: TimeSum, reliable_only: bool, pool: Dims = ()) -> ChiSquare:
        """Return the distribution of `observed.mean`, at every scale. `pool` is what `pooled` will be given."""

    @abstractmethod
    def band(self, band: BandScales) -> BandNull:
        """Return the weights and the distribution of a band's variance at one time."""

    @abstractmethod
    def band_mean(self, band: BandCells, pool: Dims = ()) -> BandMean:
        """Return a band's variance over the whole record, with its distribution. `pool` is as for `time_mean`."""

    def pooled(self, statistic: xr.Variable, distribution: ChiSquare, dims: Dims) -> tuple[xr.Variable, ChiSquare]:
        """Return the mean of a statistic over the independent members along `dims`, with its distribution."""
        if not dims:
            return statistic, distribution
        pooled, mean, dof = ensembles.mean_over_members(self.result, statistic, *distribution, dims)
        return pooled, ChiSquare(mean, dof)

    def coefficient_power(self) -> xr.Variable:
        """Return |coef|², the statistic of `overall` and `pointwise`."""
        return elementwise(double_precision_power, self.result.main)

    def local_threshold(self, level: float | None, max_missing: float, every: int = 1) -> xr.Variable:
        level = level_or_default(level)
        return self.pointwise(max_missing, every).threshold(level)

    def overall_threshold(self, level: float | None, every: int = 1) -> xr.Variable:
        level = level_or_default(level)
        return self.overall(every).threshold(level)

    def is_significant(self, level: float | None, max_missing: float) -> xr.Variable:
        threshold = self.local_threshold(level, max_missing)
        return (self.coefficient_power() > threshold) & (threshold > 0)  # a constant series has nothing to test

    def level_name(self, level: float | None) -> str:
        return wording.level_name(AnalysisSettings(level_or_default(level), self.noise.noise))
