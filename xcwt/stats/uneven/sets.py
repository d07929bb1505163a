"""Sets of uneven records that are compared, each input with stamps of its own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.spec import Spec
from ...core.uneven.fit import Carrier, LocalFit, omega0_of
from ...core.uneven.transform import SeriesGroup, cleaned


@dataclass(frozen=True)
class SameSampling:
    """Sets in which each input has the same samples."""

    numbers: np.ndarray  # of the sets
    groups: list[SeriesGroup]  # one for each input
    columns: list[np.ndarray]  # of each set's series in its group

    def amplitudes(self, fits: Sequence[LocalFit]) -> list[np.ndarray]:
        """Return each input's, (centre, set). A series that several sets share is fitted once."""
        found = []
        for fit, group, columns in zip(fits, self.groups, self.columns, strict=True):
            distinct, position = np.unique(columns, return_inverse=True)
            found.append(fit.amplitudes(group.values[:, distinct])[:, position])
        return found


class Sets:
    """Those that some blocks of raw series make when they broadcast. Each block is (..., sample)."""

    def __init__(self, blocks: Sequence[np.ndarray], times: Sequence[np.ndarray], span: float, spec: Spec) -> None:
        self.shape = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
        self.size = math.prod(self.shape)
        self._times, self._span, self._omega0 = times, span, omega0_of(spec)
        self._groups = [cleaned(block, stamps, spec) for block, stamps in zip(blocks, times, strict=True)]
        places = [self._places(block, groups) for block, groups in zip(blocks, self._groups, strict=True)]
        self._group_of, self._column_of = np.moveaxis(np.array(places), 1, 0)  # each is (input, set)

    def _places(self, block: np.ndarray, groups: list[SeriesGroup]) -> np.ndarray:
        """The group and the column of each set's series; -1 if it has too few values."""
        places = np.full((2, math.prod(block.shape[:-1])), -1)
        for number, group in enumerate(groups):
            places[0, group.rows], places[1, group.rows] = number, np.arange(group.rows.size)
        return np.array([np.broadcast_to(one.reshape(block.shape[:-1]), self.shape).ravel() for one in places])

    def batches(self, most: int) -> Iterator[SameSampling]:
        """Yield the sets that have values, at most so many at a time."""
        keys, which = np.unique(self._group_of, axis=1, return_inverse=True)
        for number, key in enumerate(keys.T):
            if (key >= 0).all():
                members = np.flatnonzero(which.ravel() == number)
                groups = [groups[place] for groups, place in zip(self._groups, key, strict=True)]
                for numbers in np.array_split(members, math.ceil(members.size / max(most, 1))):
                    yield SameSampling(numbers, groups, list(self._column_of[:, numbers]))

    def nodes(self, widest: float) -> np.ndarray:
        """Return the middles of equal parts of the common span, none longer than `widest`."""
        count = max(math.ceil(self._span / widest), 2)
        return (np.arange(count) + 0.5) * (self._span / count)

    def fits(self, alike: SameSampling, nodes: np.ndarray, scale: float) -> list[LocalFit]:
        """Return each input's fit at some times."""
        carriers = (Carrier(times, nodes, scale, self._omega0) for times in self._times)
        return [LocalFit(carrier, group.samples) for carrier, group in zip(carriers, alike.groups, strict=True)]
