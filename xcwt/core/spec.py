"""`Spec`, the specification of a transform: a frozen description of it, which is all that a task carries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import scales as ladders
from .mother import Mother

MAX_LENGTH = 100_000_000
BOUNDARIES = ("zero", "reflect", "periodic")
METHODS = ("fft", "direct", "spline", "atrous", "wwz")


@dataclass(frozen=True)
class Spec:
    """The specification of one transform: its options, already checked, in units of samples.

    It holds no data, and fixes every filter, so it is the key under which a `Bank` is cached.
    """

    mother: Mother
    scales: tuple[float, ...]  # rising
    length: int  # of the record
    boundary: str = "zero"  # one of BOUNDARIES
    detrend: str | None = "mean"  # "mean", "linear" or None
    norm: ladders.Norm = "energy"
    method: str = "fft"  # one of METHODS
    degree: int = 3  # of the spline or the Lagrange filter, for the methods that have one
    synthesis: str = "single"  # "single" or "double": the integral that the residuals complete
    single_precision: bool = False
    descending: bool = False  # arrays run backwards in time
    delay: float = 0.0  # steps, under one, by which the series are delayed before they are filtered
    gaps: str = "bridge"  # "bridge" by the series' own AR(1) fit, or "linear"
    circular: bool = False  # the axis is a circle, such as longitude, and has no ends
    cycles: tuple[float, ...] = ()  # the periods, in steps, of the mean cycles that are removed with the trend

    def __dask_tokenize__(self) -> str:
        return repr(self)

    @property
    def circle(self) -> int:
        """The number of points round a circular axis; 0 for any other."""
        return self.length if self.circular else 0

    @property
    def real_dtype(self) -> np.dtype:
        """The type of the residuals."""
        return np.dtype(np.float32 if self.single_precision else np.float64)

    @property
    def coef_dtype(self) -> np.dtype:
        """The type of the coefficients."""
        return self.real_dtype if self.mother.is_real else np.result_type(self.real_dtype, np.complex64)

    @property
    def rows(self) -> range:
        """The indices of all the scales."""
        return range(len(self.scales))

    @property
    def steps(self) -> np.ndarray:
        """The scales, in time steps, as an array."""
        return np.array(self.scales)

    @property
    def gains(self) -> np.ndarray:
        """Each scale's ratio of a coefficient to its value under the energy norm."""
        return ladders.gains(self.mother, self.steps, self.norm)

    @property
    def widths(self) -> np.ndarray:
        """The width in ln(scale) that each scale stands for."""
        return ladders.cell_widths(self.steps, self.mother.log_width)

    @property
    def single_weights(self) -> np.ndarray:
        """The weights of Re(coef) in the single-integral inverse."""
        assert self.mother.single_constant is not None
        return self.widths / (self.mother.single_constant * np.sqrt(self.steps) * self.gains)

    def energy_weights(self, widths: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weights of |coef|^2 that add up to variance (Shensa eq. 4.12), for scales `rows` of these widths."""
        return widths / (self.mother.double_constant * self.steps[rows] * self.gains[rows] ** 2)
