"""The pointwise χ² test of power (Torrence & Compo 1998, eq. 18), without an array of thresholds.

A coefficient W is significant if |W|² > T · r · q, as in `pointwise.py`. T is the threshold on an endless record, and r
is the retained power. The quantile ratio q is the quantile of χ²(dof) / dof at the coefficient's own dof, over the
quantile at the dof of an endless record. The test runs on a few series and one scale at a time. Since q is near 1,
bounds on q decide nearly every coefficient, and only the remaining few need their own dof.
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

_GROUP_VALUES = 2**19  # coefficients at a time: measured as the best balance of the cache and the cost of each call
_NONCIRCULARITY_STEPS = 256  # the steps of noncircularity, from 0 to 1, in the table of bounds on q
_BOUND_MARGIN = 1e-4  # widens the bounds by well over the error of q between those steps, or from rounding
# Single precision spans 1e-38 to 1e38. Amplitudes within 1e-30 to 1e30 keep all their digits, as do moduli near them.
_SINGLE_RANGE = 1e30


class _Group(NamedTuple):
    """Series that are tested together."""

    series: slice | np.ndarray  # indices among the series of the block
    by_scale: Iterable[Sequence[np.ndarray]]  # each scale's coefficients, in one or more parts, each (series, time)
    backwards: bool  # whether the coefficients' times run in the opposite order to the result's rows


@dataclass(frozen=True)
class PointwiseTest:
    """The pointwise test of a real series' power.

    In each method, `rows` index the scales of `background`, and `endless_threshold` is T, (scale, ...).
    """

    background: Background
    level: float
    max_missing: float

    def of_coefficients(
        self, rows: np.ndarray, endless_threshold: np.ndarray, coef: np.ndarray, records: Records
    ) -> np.ndarray:
        """Return where stored coefficients are reliable and significant, (scale, ..., time)."""
        flat = coef.reshape(rows.size, *records.missing.shape)
        count, length = records.missing.shape
        size = max(_GROUP_VALUES // length, 1)
        runs = [slice(first, first + size) for first in range(0, count, size)]
        groups = [_Group(run, ([values] for values in flat[:, run]), backwards=False) for run in runs]
        return self._of_groups(rows, endless_threshold, groups, records)

    def of_series(
        self, rows: np.ndarray, endless_threshold: np.ndarray, block: np.ndarray, records: Records, first_scale: int
    ) -> np.ndarray:
        """Return where the coefficients of raw series are reliable and significant, (scale, ..., time).

        The coefficients are never held all at once. The boundary must be "zero". The scales of `background` are
        consecutive scales of the transform, starting at the index `first_scale`.
        """
        spec = records.spec
        series = as_series(block, spec)
        run = range(first_scale + rows[0], first_scale + rows[-1] + 1)
        tiles = list(clean_tiles(series, ~np.isfinite(series), spec))
        groups = []
        if tiles:  # a series without values, such as land, is in no tile
            members = np.concatenate([np.arange(len(series))[tile.series] for tile, _, _ in tiles])
            streams = [_scale_by_scale(tile.bank.stream(x, run)) for tile, _, x in tiles]
            groups.append(_Group(members, zip(*streams, strict=True), spec.descending))
        return self._of_groups(rows, endless_threshold, groups, records)

    def _of_groups(
        self, rows: np.ndarray, endless_threshold: np.ndarray, groups: list[_Group], records: Records
    ) -> np.ndarray:
        """Return where coefficients are reliable and significant, (scale, ..., time); False outside the groups."""
        records.warn_if_preprocessing_adds_power()
        check = ReliabilityCheck(self.max_missing, every=1)
        end_step_power = self.background.end_step_power(records, self.background.parameters(records))
        # A constant series has a threshold of 0, and nothing to test.
        amplitudes = np.sqrt(np.where(endless_threshold > 0, endless_threshold, np.nan)).reshape(rows.size, -1, 1)
        flat = records.subset(slice(None))  # so that a group's subset is not flattened again
        is_significant = np.zeros((rows.size, *records.missing.shape), bool)
        for series, by_scale, backwards in groups:
            of_group = flat.subset(series)
            for position, (row, parts) in enumerate(zip(rows, by_scale, strict=True)):
                retention = RetainedPower(of_group, self.background.scales[row])
                reliable = check.reliable(retention)
                if not reliable.any():
                    continue
                retained = retention.at_rows(self.background.retained_power(retention, end_step_power[series, row]))
                relative_power = _relative_power(parts, amplitudes[position, series], retained, backwards)
                is_significant[position, series] = self._is_significant(relative_power, reliable, retention)
        return is_significant.reshape(rows.size, *records.shape, is_significant.shape[-1])

    def _is_significant(self, relative_power: np.ndarray, reliable: np.ndarray, retention: RetainedPower) -> np.ndarray:
        """Return where a coefficient is reliable and |W|² / (T · r) exceeds the quantile ratio q, (series, time)."""
        if not self.background.dof_varies(retention.records):
            return (relative_power > 1) & reliable
        endless_dof = self.background.expected.dof
        input_gaps = retention.records.input_gaps[0]
        gap_loss = self.background.ar1_gap_loss(retention)
        phase_locking = retention.phase_locking(input_gaps)
        max_noncircularity = RetainedPower.noncircularity_from(phase_locking, gap_loss.max(axis=1, keepdims=True))
        lower, upper = _quantile_ratio_bounds(self.level, endless_dof, max_noncircularity)
        is_significant = relative_power > lower
        is_significant &= reliable
        is_undecided = relative_power <= upper
        is_undecided &= is_significant

        # Between the two bounds, a coefficient needs its own dof, which is interpolated between the nodes around it.
        series, rows = np.divmod(np.flatnonzero(is_undecided), relative_power.shape[1])
        nodes, fractions = retention.bracketing_nodes(rows)
        before, after = self.background.local_dof(
            RetainedPower.noncircularity_from(phase_locking[series, 0], gap_loss[series, nodes])
        )
        local_dof = before + (after - before) * fractions
        is_significant[series, rows] = relative_power[series, rows] > _quantile_ratio(
            self.level, endless_dof, local_dof
        )
        return is_significant


def _scale_by_scale(batches: Iterable[tuple[range, np.ndarray]]) -> Iterator[np.ndarray]:
    """Yield the coefficients of one scale at a time, from batches of scales."""
    for _, coef in batches:
        yield from coef


def _relative_power(
    parts: Sequence[np.ndarray], amplitudes: np.ndarray, retained: np.ndarray, backwards: bool
) -> np.ndarray:
    """Return |W|² / (T · r), (series, time), where `amplitudes` is √T and `retained` is r.

    The modulus is divided before it is squared, so that only a ratio far from 1 can overflow or underflow.
    """
    is_extreme = (amplitudes > _SINGLE_RANGE) | (amplitudes < 1 / _SINGLE_RANGE)
    is_single = not is_extreme.any() and all(part.real.dtype == np.float32 for part in parts)
    relative_power = np.empty(retained.shape, np.float32 if is_single else float)
    edges = np.cumsum([len(part) for part in parts])
    with np.errstate(all="ignore"):
        for part, moduli in zip(parts, np.split(relative_power, edges[:-1]), strict=True):
            np.abs(part.astype(np.promote_types(part.dtype, relative_power.dtype), copy=False), out=moduli)
        relative_power /= amplitudes.astype(relative_power.dtype)
        relative_power *= relative_power
        if backwards:
            relative_power = relative_power[:, ::-1].copy()
        relative_power /= retained
    return relative_power


def _quantile_ratio(level: float, endless_dof: float, dof: np.ndarray) -> np.ndarray:
    """Return q: the quantile of χ²(dof) / dof, over the same quantile at `endless_dof`."""
    return tabulated_chi_square_quantile(level, dof) / chi_square_quantile(level, endless_dof)


def _quantile_ratio_bounds(level: float, endless_dof: float, max_noncircularity: np.ndarray) -> np.ndarray:
    """Return a lower and an upper bound on q, (2, ...), for any noncircularity up to `max_noncircularity`."""
    steps = np.ceil(np.nan_to_num(max_noncircularity, nan=1) * _NONCIRCULARITY_STEPS).astype(int)
    return _bounds_table(level, endless_dof)[:, steps]


@lru_cache(maxsize=16)
def _bounds_table(level: float, endless_dof: float) -> np.ndarray:
    """Return the running minimum and maximum of q as noncircularity goes from 0 to 1, (2, step).

    Both are needed: q rises with noncircularity at a high confidence level, falls at a low level, and has a turning
    point at levels between.
    """
    noncircularity = np.linspace(0, 1, _NONCIRCULARITY_STEPS + 1)
    ratios = _quantile_ratio(level, endless_dof, endless_dof / (1 + noncircularity**2))
    lower = np.minimum.accumulate(ratios) * (1 - _BOUND_MARGIN)
    upper = np.maximum.accumulate(ratios) * (1 + _BOUND_MARGIN)
    return np.stack([lower, upper]).astype(np.float32)
