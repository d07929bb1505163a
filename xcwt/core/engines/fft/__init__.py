"""method="fft": the definition, to rounding error. The architecture page explains its routes."""

from .engine import FftEngine

__all__ = ["FftEngine"]
