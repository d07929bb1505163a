"""How much ends and gaps matter to each form of coherence, in windows of each width.

The logarithm of the allowance is a weighted sum of `Terms`. Each further series uses up one of the window's strong
modes, and the weak ones that are left reach further in time. So the weights differ from form to form.

They are fitted to red noise of 40 and 150 points, with the gaps of calibration/sampling.py, under Morlet 6 and
Paul 4. The fit aims at 5% at each period, and penalises a rate over 6.7% far more than one under 1.5%.
The suites "partial" and "limits" of that benchmark check them on other noise. Two weights of crowding, for one
control and for four predictors in the usual window, are raised above the fit for the sake of their worst cells there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .partial_coherence import CoherenceForm

WIDEST = 4.0  # the largest `smoothing` that is fitted
FITTED_OCTAVES = (0.6, 1.5)  # the two wavelets' windows in scale. Any other counts as the nearer, if it lies beyond


class Terms(NamedTuple):
    """The weight of each term. `reach` is the wavelet's e-folding time as a share of the record."""

    crowding: float  # ln of the factor by which chance coherence rises, as a mean over the predictors
    crowding_by_octaves: float  # the same, times the window's octaves
    wide_crowding: float  # the same in a window twice as wide, up to `WIDEST`, as a mean over every two series
    phase_locking: float  # ln of the factor for coefficients that keep one phase, as a mean over the predictors
    reach: float
    reach_by_octaves: float
    squared_reach_over_octaves: float
    reach_by_missing: float  # times the share of the record that the inputs lack, on average


# By form and smoothing. Five series have no narrower window than the usual one: chance would fit over 99% of its power.
_TABLE: dict[CoherenceForm, dict[float, tuple[float, ...]]] = {
    CoherenceForm(): {
        0.5: (2.16, 0.00, 0.00, 0.30, 0.00, 0.22, 0.00, 0.00),
        1.0: (1.33, 0.01, 0.00, 0.36, 0.00, 0.18, 0.00, 0.00),
        2.0: (0.99, 0.00, 0.00, 0.41, 0.00, 0.22, 0.17, 0.01),
        4.0: (0.42, 0.10, 0.42, 0.39, 0.00, 0.20, 0.46, 0.11),
    },
    CoherenceForm(controls=1): {
        0.5: (1.88, 0.00, 0.28, 0.08, 0.00, 0.25, 0.03, 0.13),
        1.0: (0.92, 0.31, 0.00, 0.22, 0.00, 0.30, 0.77, 0.03),
        2.0: (0.62, 0.23, 0.12, 0.37, 0.00, 0.22, 1.02, 0.03),
        4.0: (0.64, 0.15, 0.25, 0.26, 0.76, 0.00, 0.18, 0.00),
    },
    CoherenceForm(controls=2): {
        0.5: (1.11, 0.53, 0.00, 0.03, 0.00, 0.33, 0.71, 0.00),
        1.0: (0.00, 0.81, 0.00, 0.14, 0.00, 0.46, 1.49, 0.12),
        2.0: (0.17, 0.35, 0.37, 0.24, 0.00, 0.17, 1.82, 0.00),
        4.0: (0.70, 0.03, 0.23, 0.20, 1.67, 0.00, 0.19, 0.12),
    },
    CoherenceForm(controls=3): {
        1.0: (0.00, 0.69, 0.10, 0.14, 0.00, 0.57, 1.78, 0.08),
        2.0: (0.00, 0.01, 0.67, 0.09, 0.00, 0.38, 1.55, 0.09),
        4.0: (0.51, 0.00, 0.93, 0.13, 0.53, 0.00, 0.00, 0.60),
    },
    CoherenceForm(predictors=2): {
        0.5: (1.20, 0.00, 0.56, 0.11, 0.00, 0.19, 0.00, 0.16),
        1.0: (0.99, 0.21, 0.00, 0.18, 0.00, 0.32, 0.31, 0.09),
        2.0: (0.32, 0.25, 0.26, 0.33, 0.00, 0.08, 0.95, 0.00),
        4.0: (0.86, 0.07, 0.00, 0.30, 0.77, 0.00, 0.29, 0.00),
    },
    CoherenceForm(predictors=3): {
        0.5: (0.65, 0.00, 0.61, 0.10, 0.00, 0.28, 0.09, 0.01),
        1.0: (0.33, 0.27, 0.24, 0.14, 0.00, 0.32, 0.58, 0.13),
        2.0: (0.14, 0.30, 0.39, 0.20, 0.00, 0.05, 0.98, 0.24),
        4.0: (0.96, 0.00, 0.00, 0.18, 1.05, 0.00, 0.00, 0.26),
    },
    CoherenceForm(predictors=4): {
        1.0: (0.16, 0.50, 0.35, 0.09, 0.00, 0.32, 0.79, 0.30),
        2.0: (0.01, 0.25, 0.54, 0.08, 0.00, 0.09, 1.07, 0.20),
        4.0: (0.25, 0.00, 0.90, 0.10, 0.74, 0.13, 0.00, 0.04),
    },
}


def least_smoothing(form: CoherenceForm) -> float:
    """Return that of the narrowest window that has enough independent values."""
    return min(_TABLE[form])


def weights(form: CoherenceForm, smoothing: float) -> Terms:
    """Return the weights, interpolated between the fitted widths."""
    rows = _TABLE[form]
    columns = np.transpose(list(rows.values()))
    return Terms(*(float(np.interp(np.log(smoothing), np.log(list(rows)), column)) for column in columns))
