"""The mathematics, on NumPy and SciPy alone. Arrays are (scale, series, time); time counts in samples.

Five classes recur:

- `Mother`: the mother wavelet, with the constants that follow from its spectrum.
- `Spec`: the specification of one transform: its wavelet, scales, record length and other options.
- `Bank`: the filter bank of a Spec: a filter for each scale, and two residual filters for what the scales miss.
- `Circle`: the periodic grid on which an FFT convolves a record under its boundary condition.
- `Series`: a few detrended series that are filtered together, with their spectrum on that grid.

A block is the array that a caller hands in, (..., time). A tile is a few of its series, small enough for the cache.
`omega` is angular frequency in radians a sample, and `u` is scale times `omega`. A centred kernel has an odd number
of taps, with lag 0 in the middle.
"""
