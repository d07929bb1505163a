"""Whether each coefficient's power passes its threshold, found a few series and one scale at a time.

The threshold is that of `nulls.pointwise`, but it is never formed. It is the plain threshold, times the share that is
left, times a ratio of quantiles that is near 1. Bounds on that ratio decide all but a few coefficients, and only those
few need their own degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.tiles import as_series
from ...core.transform import clean_tiles
from ..gaps.records import Records
from ..gaps.retained_power import ReliabilityCheck, RetainedPower
from ..noise.quantiles import chi_square_quantile, tabulated_chi_square_quantile
from .background import Background

_GROUP_VALUES = 2**19  # at one scale: the fastest measured, between the cache and the cost of each call
_LOPSIDED_STEPS = 256  # from 0 to 1, in the table of bounds
_BOUND_MARGIN = 1e-4  # well over what the ratio can pass its bounds by, between those steps or by rounding
# Single precision spans 1e-38 to 1e38. Amplitudes within 1e-30 to 1e30 keep all their digits, as do moduli near them.
_SINGLE_RANGE = 1e30


class _Group(NamedTuple):
    """Series that are tested together."""

    series: slice | np.ndarray  # among those of the block
    by_scale: Iterable[Sequence[np.ndarray]]  # their coefficients, in one or more runs of series, each (series, time)
    backwards: bool  # whether those run against the result's rows


@dataclass(frozen=True)
class PointwiseTest:
    """The test of a real series' power. `rows` count the scales of `background`.

    `plain` is the threshold on a record without ends or gaps, (scale, ...). The verdicts are (scale, ..., time).
    """

    background: Background
    level: float
    max_missing: float

    def of_coefficients(self, rows: np.ndarray, plain: np.ndarray, coef: np.ndarray, records: Records) -> np.ndarray:
        """Return where stored coefficients are reliable and above their threshold."""
        flat = coef.reshape(rows.size, *records.missing.shape)
        count, length = records.missing.shape
        size = max(_GROUP_VALUES // length, 1)
        runs = [slice(first, first + size) for first in range(0, count, size)]
        groups = [_Group(run, ([values] for values in flat[:, run]), backwards=False) for run in runs]
        return self._of_groups(rows, plain, groups, records)

    def of_series(
        self, rows: np.ndarray, plain: np.ndarray, block: np.ndarray, records: Records, first_scale: int
    ) -> np.ndarray:
        """Return the same from raw series, without holding the coefficients. The boundary must be "zero".

        The scales of `background` are a run of the transform's, from `first_scale`.
        """
        spec = records.spec
        series = as_series(block, spec)
        run = range(first_scale + rows[0], first_scale + rows[-1] + 1)
        tiles = list(clean_tiles(series, ~np.isfinite(series), spec))
        groups = []
        if tiles:  # land is in none
            members = np.concatenate([np.arange(len(series))[tile.series] for tile, _, _ in tiles])
            streams = [_one_by_one(tile.bank.stream(x, run)) for tile, _, x in tiles]
            groups.append(_Group(members, zip(*streams, strict=True), spec.descending))
        return self._of_groups(rows, plain, groups, records)

    def _of_groups(self, rows: np.ndarray, plain: np.ndarray, groups: list[_Group], records: Records) -> np.ndarray:
        records.warn_if_preprocessing_adds_power()
        check = ReliabilityCheck(self.max_missing, every=1)
        end_step_power = self.background.end_step_power(records, self.background.parameters(records))
        # A constant series has a threshold of 0, and nothing to test.
        amplitudes = np.sqrt(np.where(plain > 0, plain, np.nan)).reshape(rows.size, -1, 1)
        flat = records.subset(slice(None))  # so that a group's subset is not flattened again
        out = np.zeros((rows.size, *records.missing.shape), bool)
        for series, by_scale, backwards in groups:
            own = flat.subset(series)
            for place, (row, parts) in enumerate(zip(rows, by_scale, strict=True)):
                retention = RetainedPower(own, self.background.scales[row])
                reliable = check.reliable(retention)
                if not reliable.any():
                    continue
                left = retention.at_rows(self.background.retained_power(retention, end_step_power[series, row]))
                excess = _excess(parts, amplitudes[place, series], left, backwards)
                out[place, series] = self._passes(excess, reliable, retention)
        return out.reshape(rows.size, *records.shape, out.shape[-1])

    def _passes(self, excess: np.ndarray, reliable: np.ndarray, retention: RetainedPower) -> np.ndarray:
        """Where `_excess` is reliable, and over the quantile at its own dof divided by the plain one."""
        if not self.background.dof_varies(retention.records):
            return (excess > 1) & reliable
        dof = self.background.expected.dof
        side = retention.records.input_gaps[0]
        lost = self.background.ar1_gap_loss(retention)
        phase_locking = retention.phase_locking(side)
        most_lopsided = RetainedPower.noncircularity_from(phase_locking, lost.max(axis=1, keepdims=True))
        least, most = _ratio_bounds(self.level, dof, most_lopsided)
        passes = excess > least
        passes &= reliable
        unsure = excess <= most
        unsure &= passes

        series, rows = np.divmod(np.flatnonzero(unsure), excess.shape[1])
        nodes, fractions = retention.bracketing_nodes(rows)
        before, after = self.background.local_dof(
            RetainedPower.noncircularity_from(phase_locking[series, 0], lost[series, nodes])
        )
        own_dof = before + (after - before) * fractions
        passes[series, rows] = excess[series, rows] > _ratio(self.level, dof, own_dof)
        return passes


def _one_by_one(batches: Iterable[tuple[range, np.ndarray]]) -> Iterator[np.ndarray]:
    for _, coef in batches:
        yield from coef


def _excess(parts: Sequence[np.ndarray], amplitudes: np.ndarray, left: np.ndarray, backwards: bool) -> np.ndarray:
    """Power over the share `left` of the plain threshold, whose roots are `amplitudes`.

    The modulus is divided before it is squared, so only what is far from 1 can overflow or underflow.
    """
    is_extreme = (amplitudes > _SINGLE_RANGE) | (amplitudes < 1 / _SINGLE_RANGE)
    is_single = not is_extreme.any() and all(part.real.dtype == np.float32 for part in parts)
    excess = np.empty(left.shape, np.float32 if is_single else float)
    edges = np.cumsum([len(part) for part in parts])
    with np.errstate(all="ignore"):
        for part, moduli in zip(parts, np.split(excess, edges[:-1]), strict=True):
            np.abs(part.astype(np.promote_types(part.dtype, excess.dtype), copy=False), out=moduli)
        excess /= amplitudes.astype(excess.dtype)
        excess *= excess
        if backwards:
            excess = excess[:, ::-1].copy()
        excess /= left
    return excess


def _ratio(level: float, plain_dof: float, dof: np.ndarray) -> np.ndarray:
    """The factor on the threshold for having fewer degrees of freedom."""
    return tabulated_chi_square_quantile(level, dof) / chi_square_quantile(level, plain_dof)


def _ratio_bounds(level: float, plain_dof: float, most_lopsided: np.ndarray) -> np.ndarray:
    """The least and the most of `_ratio`, for coefficients that are no more noncircularity than this."""
    steps = np.ceil(np.nan_to_num(most_lopsided, nan=1) * _LOPSIDED_STEPS).astype(int)
    return _bounds_table(level, plain_dof)[:, steps]


@lru_cache(maxsize=16)
def _bounds_table(level: float, plain_dof: float) -> np.ndarray:
    """`_ratio_bounds` at each step. The ratio rises at a high level, falls at a low one, and turns between."""
    noncircularity = np.linspace(0, 1, _LOPSIDED_STEPS + 1)
    ratios = _ratio(level, plain_dof, plain_dof / (1 + noncircularity**2))
    least = np.minimum.accumulate(ratios) * (1 - _BOUND_MARGIN)
    most = np.maximum.accumulate(ratios) * (1 + _BOUND_MARGIN)
    return np.stack([least, most]).astype(np.float32)
