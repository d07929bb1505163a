"""Warns where a pooled coherence may pass only through what rough sampling lets in from other periods."""

from __future__ import annotations

import numpy as np

from ...core import checks
from ...core.trends import divide_or_zero
from ..pooled.inference import Estimates
from .sets import SameSampling

_DECIMALS = 6  # of a step: stamps that agree so far are the same
_SURELY_RELATED = 4  # standard errors of a correlation
_NOTABLE = 0.25  # of the threshold: a false coherence of this size about triples the test's rate


class Leakage:
    """Those of some sets: a, b and any controls."""

    def __init__(self, alike: SameSampling) -> None:
        self._alike = alike
        self._stamps = [group.samples.times.round(_DECIMALS) for group in alike.groups]
        self._shared = [self._share_of_stamps(place) for place in range(len(alike.groups))]
        self._are_related = self._steps_go_together()

    def _share_of_stamps(self, place: int) -> float:
        """The share of a's stamps that another input has too."""
        return float(np.isin(self._stamps[0], self._stamps[place]).mean())

    def _steps_go_together(self) -> np.ndarray:
        """Whether a and b change together from one shared stamp to the next. Those changes are what leaks."""
        _, *rows = np.intersect1d(*self._stamps[:2], return_indices=True)
        inputs = zip(self._alike.groups, self._alike.columns, rows, strict=False)
        a, b = (np.diff(group.values[group.samples.present][own][:, columns], axis=0) for group, columns, own in inputs)
        products = a * b
        return np.asarray(np.abs(products.sum(axis=0)) > _SURELY_RELATED * np.sqrt((products**2).sum(axis=0)))

    def warn(self, found: Estimates, leaked: np.ndarray, matrix: np.ndarray) -> None:
        """Check one pool. `leaked` is (input, set), and `matrix` holds its products, (set, input, input)."""
        passes = found.coherence > found.threshold
        # Through the same stamps, whatever the two share leaks into both alike.
        of_both = self._shared[1] * np.sqrt(leaked[0] * leaked[1]) * self._are_related
        could_leak = (of_both**2 > _NOTABLE * found.threshold) & (
            found.coherence < (found.threshold**0.5 + of_both) ** 2
        )
        if (passes & could_leak).any():
            checks.warn(
                "the records share rough stamps, through which a relation at other periods may be all that makes some "
                "of this coherence significant; trust only the periods at which it is far above its threshold"
            )
        for control in range(2, len(leaked)):
            own = leaked[control] * (1 - self._shared[control])
            missed_in_a, missed_in_b = (_missed(matrix, place, control, own) for place in (0, 1))
            if (passes & (missed_in_a * missed_in_b > _NOTABLE * found.threshold)).any():
                checks.warn(
                    "a control is too roughly sampled to be taken out whole, and what is left of it may be all that "
                    "makes this coherence significant; use longer periods, or a control with more samples"
                )


def _missed(matrix: np.ndarray, place: int, control: int, leaked: np.ndarray) -> np.ndarray:
    """The share of what a control leaves of an input that is still the control's own signal."""
    powers = matrix[:, place, place].real * matrix[:, control, control].real
    explained = divide_or_zero(np.abs(matrix[:, place, control]) ** 2, powers)
    return np.minimum(divide_or_zero(explained * leaked, (1 - explained) * (1 - leaked)), 1)
