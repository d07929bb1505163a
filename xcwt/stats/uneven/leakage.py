"""Warnings that a significant pooled coherence may be an artefact of spectral leakage.

Irregular sampling lets power from other periods into every local fit. That leakage can give a false coherence in two
ways. The checks are xcwt's own, and compare the size of each false coherence with the test's threshold.

1. Two related records with the same sampling times have related leakage.
2. Leakage acts as measurement error in a control. As in any regression with errors in the variables, a part of the
   control's signal then remains in both a and b.
"""

from __future__ import annotations

import numpy as np

from ...core import checks
from ...core.trends import divide_or_zero
from ..pooled.inference import Estimates
from .sets import SetBatch

_TIME_DECIMALS = 6  # times, in median steps, count as equal if they agree to this many decimals
_MIN_Z_SCORE = 4  # a correlation of this many standard errors is very unlikely to be chance
_NOTABLE_FRACTION = 0.25  # of the threshold: a false coherence of this size about triples the test's rejection rate


class LeakageCheck:
    """The two checks, for a batch of sets. The inputs are a, b and any controls, in that order."""

    def __init__(self, batch: SetBatch) -> None:
        self._batch = batch
        self._times = [group.samples.times.round(_TIME_DECIMALS) for group in batch.groups]
        # For each input, this is the fraction of a's sampling times that the input has too.
        self._overlap_with_a = [float(np.isin(self._times[0], times).mean()) for times in self._times]
        self._are_related = self._differences_are_correlated()

    def _differences_are_correlated(self) -> np.ndarray:
        """Return, for each set, whether the first differences of a and b at their common times are correlated.

        The changes from sample to sample are the source of leakage. The z-score is |Σ Δa Δb| / √Σ (Δa Δb)².
        """
        _, *common_rows = np.intersect1d(*self._times[:2], return_indices=True)
        a_and_b = zip(self._batch.groups, self._batch.columns, common_rows, strict=False)
        differences_a, differences_b = (
            np.diff(group.values[group.samples.present][rows][:, columns], axis=0) for group, columns, rows in a_and_b
        )
        products = differences_a * differences_b
        standard_error = np.sqrt((products**2).sum(axis=0))
        return np.asarray(np.abs(products.sum(axis=0)) > _MIN_Z_SCORE * standard_error)

    def warn(self, estimates: Estimates, leakage: np.ndarray, spectral_matrix: np.ndarray) -> None:
        """Warn if leakage could account for a significant coherence in one pool.

        `leakage` is the fraction of power that comes from other periods, (input, set). `spectral_matrix` holds the
        pooled cross spectra, (set, input, input).
        """
        is_significant = estimates.coherence > estimates.threshold
        notable_coherence = _NOTABLE_FRACTION * estimates.threshold
        # This is the largest coherency, √R², that leakage through common sampling times could give.
        false_coherency = self._overlap_with_a[1] * np.sqrt(leakage[0] * leakage[1]) * self._are_related
        is_notable = false_coherency**2 > notable_coherence
        is_marginal = estimates.coherence < (estimates.threshold**0.5 + false_coherency) ** 2
        if (is_significant & is_notable & is_marginal).any():
            checks.warn(
                "the records share rough stamps, through which a relation at other periods may be all that makes some "
                "of this coherence significant; trust only the periods at which it is far above its threshold"
            )
        for control in range(2, len(leakage)):
            # At the times that a control shares with a, both have the same leakage, and the regression removes it.
            error_fraction = leakage[control] * (1 - self._overlap_with_a[control])
            in_a, in_b = (_unremoved_fraction(spectral_matrix, target, control, error_fraction) for target in (0, 1))
            if (is_significant & (in_a * in_b > notable_coherence)).any():
                checks.warn(
                    "a control is too roughly sampled to be taken out whole, and what is left of it may be all that "
                    "makes this coherence significant; use longer periods, or a control with more samples"
                )


def _unremoved_fraction(
    spectral_matrix: np.ndarray, target: int, control: int, error_fraction: np.ndarray
) -> np.ndarray:
    """Return the fraction of the residual of the input `target` that is still the control's signal, for each set.

    With R² the coherence of the two inputs, and e the control's `error_fraction`, this is R² e / ((1 - R²) (1 - e)).
    """
    product_of_powers = spectral_matrix[:, target, target].real * spectral_matrix[:, control, control].real
    coherence = divide_or_zero(np.abs(spectral_matrix[:, target, control]) ** 2, product_of_powers)
    return np.minimum(divide_or_zero(coherence * error_fraction, (1 - coherence) * (1 - error_fraction)), 1)
