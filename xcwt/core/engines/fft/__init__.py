"""method="fft": the definition, to rounding error. docs/fft-engine.md explains its routes.

engine       runs the routes, and takes the shortcuts to sums over time and scale
router       chooses each scale's level and route
tolerance    sets the precision, and shares out the error
filters      turns a response into a kernel, on any level
kernels      designs the low-rank factors of a group of kernels
summed       adds up the kernels of all the scales, for the residual filters
pyramid      holds the series at each rate
routes       Whole and OverlapSave, which end in an inverse FFT
expansions   Factored and Interpolated, which end in a matrix product
"""

from .engine import FftEngine

__all__ = ["FftEngine"]
