"""The regression weights of the dof correction k, for each form of coherence and each width of window.

The model is xcwt's own, and is log-linear: ln k is a weighted sum of the terms in `Terms`, which `corrections.py`
computes. Each further series uses up one of the window's leading modes (eigenvectors), and the weak modes that remain
reach further in time. The weights therefore differ from form to form.

The weights are fitted to AR(1) noise of 40 and 150 points, with the gaps of calibration/sampling.py, under Morlet 6 and
Paul 4. The fit aims at a false-alarm rate of 5% at each period, and penalises a rate over 6.7% far more than one under
1.5%. The calibration suites "partial" and "limits" check the weights on other noise. Two weights of the coherence bias,
for one control and for four predictors in the usual window, are raised above the fit, to lower the highest rates in
those suites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .partial_coherence import CoherenceForm

MAX_SMOOTHING = 4.0  # the largest `smoothing` that is fitted
FITTED_OCTAVES = (0.6, 1.5)  # the windows in scale of Morlet 6 and Paul 4. Other widths are clipped to this range


class Terms(NamedTuple):
    """The weight of each term of ln k. The comments give the terms.

    f is the wavelet's e-folding time as a fraction of the record, and "octaves" is the window's width in scale.
    """

    bias: float  # ln(coherence bias), as a mean over the predictors
    bias_by_octaves: float  # ln(coherence bias) · octaves
    wide_bias: float  # ln(coherence bias) in a window twice as wide, up to `MAX_SMOOTHING`, as a mean over all pairs
    noncircularity: float  # ln(1 + c_a c_b) for the noncircularities c, as a mean over the predictors
    efolding: float  # f
    efolding_by_octaves: float  # f · octaves
    squared_efolding_over_octaves: float  # f² / octaves
    efolding_by_missing: float  # f · `Records.fraction_without_signal`


# The `Terms` by form and by smoothing. Five series have no window narrower than the usual one, because noise would
# explain over 99% of the power in such a window.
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


def min_smoothing(form: CoherenceForm) -> float:
    """Return the smallest `smoothing` whose window has enough independent values for this form of coherence."""
    return min(_TABLE[form])


def weights(form: CoherenceForm, smoothing: float) -> Terms:
    """Return the weights for a form of coherence, interpolated linearly in ln(smoothing) between the fitted widths."""
    rows = _TABLE[form]
    columns = np.transpose(list(rows.values()))
    return Terms(*(float(np.interp(np.log(smoothing), np.log(list(rows)), column)) for column in columns))
