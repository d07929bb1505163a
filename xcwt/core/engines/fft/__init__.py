"""method="fft": the definition, to rounding error. The architecture page explains its routes.

engine       runs the routes, and takes the shortcuts to sums over time and scale
router       chooses each scale's level and route
tolerance    sets the precision, and shares out the error
kernels      designs kernels, and the low-rank factors of a group of them
pyramid      holds the series at each rate
routes       Whole and OverlapSave, which end in an inverse FFT
expansions   Factored and Interpolated, which end in a matrix product
"""

from .engine import FftEngine

__all__ = ["FftEngine"]
