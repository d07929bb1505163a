"""The bookkeeping for comparing uneven records, where each input has sampling times of its own.

A set is one series of each input: a, b, and any further predictors or controls.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.spec import Spec
from ...core.uneven.fit import Carrier, LocalFit, omega0_of
from ...core.uneven.transform import SeriesGroup, cleaned


@dataclass(frozen=True)
class SetBatch:
    """Sets that can share their local fits, because each input has values at the same times in all of them."""

    indices: np.ndarray  # of these sets among the `RecordSets`
    groups: list[SeriesGroup]  # one for each input
    columns: list[np.ndarray]  # for each input, the column of each set's series in the group's values

    def amplitudes(self, fits: Sequence[LocalFit]) -> list[np.ndarray]:
        """Return each input's complex amplitudes, (centre, set). A series that several sets share is fitted once."""
        amplitudes = []
        for fit, group, columns in zip(fits, self.groups, self.columns, strict=True):
            distinct, position = np.unique(columns, return_inverse=True)
            amplitudes.append(fit.amplitudes(group.values[:, distinct])[:, position])
        return amplitudes


class RecordSets:
    """All the sets that the inputs' blocks of raw series form when they broadcast. Each block is (..., sample).

    `times` holds each input's sampling times. The records' common span runs from time 0 to `span`.
    """

    def __init__(self, blocks: Sequence[np.ndarray], times: Sequence[np.ndarray], span: float, spec: Spec) -> None:
        self.shape = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
        self.size = math.prod(self.shape)
        self._times, self._span, self._omega0 = times, span, omega0_of(spec)
        self._groups = [cleaned(block, stamps, spec) for block, stamps in zip(blocks, times, strict=True)]
        locations = [self._locations(block, groups) for block, groups in zip(blocks, self._groups, strict=True)]
        self._group_of, self._column_of = np.moveaxis(np.array(locations), 1, 0)  # each is (input, set)

    def _locations(self, block: np.ndarray, groups: list[SeriesGroup]) -> np.ndarray:
        """Return the group and the column of one input's series in each set, (2, set); -1 if it has too few values."""
        locations = np.full((2, math.prod(block.shape[:-1])), -1)
        for group_index, group in enumerate(groups):
            locations[0, group.rows] = group_index
            locations[1, group.rows] = np.arange(group.rows.size)
        return np.array([np.broadcast_to(row.reshape(block.shape[:-1]), self.shape).ravel() for row in locations])

    def batches(self, max_size: int) -> Iterator[SetBatch]:
        """Yield the sets in which every input has enough values, at most `max_size` at a time."""
        combinations, combination_of_set = np.unique(self._group_of, axis=1, return_inverse=True)
        for combination, group_indices in enumerate(combinations.T):
            if (group_indices >= 0).all():
                members = np.flatnonzero(combination_of_set.ravel() == combination)
                groups = [of_input[index] for of_input, index in zip(self._groups, group_indices, strict=True)]
                batch_count = math.ceil(members.size / max(max_size, 1))
                for indices in np.array_split(members, batch_count):
                    yield SetBatch(indices, groups, list(self._column_of[:, indices]))

    def nodes(self, max_step: float) -> np.ndarray:
        """Return the nodes of the midpoint rule over the common span, at most `max_step` apart."""
        count = max(math.ceil(self._span / max_step), 2)
        return (np.arange(count) + 0.5) * (self._span / count)

    def fits(self, batch: SetBatch, nodes: np.ndarray, scale: float) -> list[LocalFit]:
        """Return each input's local fit at one scale, centred on the times `nodes`."""
        carriers = (Carrier(times, nodes, scale, self._omega0) for times in self._times)
        return [LocalFit(carrier, group.samples) for carrier, group in zip(carriers, batch.groups, strict=True)]
