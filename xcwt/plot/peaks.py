"""The band that a summary shows if none is given: an octave each side of the spectrum's best peak."""

from __future__ import annotations

import numpy as np
import scipy.signal

# A floor of white noise can stand far above a red threshold, but it is flat. A peak has this many times the power
# of the troughs beside it.
_LEAST_PROMINENCE = 1.5
_LEAST_VARIANCE = 0.01  # of the greatest peak's. A smaller one, such as a harmonic or an alias, is passed over


def default_band(periods: np.ndarray, variance: np.ndarray, excess: np.ndarray) -> tuple[float, float]:
    """Return the band, from rising periods, the variance in an octave at each, and the ratio to the threshold."""
    resolved = ~np.isnan(variance)
    if resolved.any():
        periods, variance, excess = periods[resolved], variance[resolved], excess[resolved]
    peak = periods[_best_peak(periods, np.nan_to_num(variance), np.nan_to_num(excess))]
    return float(max(peak / 2, periods[0])), float(min(peak * 2, periods[-1]))


def _best_peak(periods: np.ndarray, variance: np.ndarray, excess: np.ndarray) -> int:
    """Of the significant peaks, that with the most variance; failing any, the nearest to being significant."""
    power = variance * periods  # in which white noise is flat
    heights = np.log(np.maximum(power, np.finfo(float).tiny))
    # Either end may be a peak, if the spectrum falls from it.
    floor = heights.min()
    peaks, _ = scipy.signal.find_peaks([floor, *heights, floor], prominence=np.log(_LEAST_PROMINENCE))
    peaks = peaks - 1
    if not peaks.size:
        return int(variance.argmax())
    peaks = peaks[variance[peaks] >= _LEAST_VARIANCE * variance[peaks].max()]
    significant = peaks[excess[peaks] > 1]
    if significant.size:
        return int(significant[variance[significant].argmax()])
    return int(peaks[excess[peaks].argmax()])
