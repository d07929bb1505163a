"""Fits an even grid to sorted stamps, some of whose rows may be absent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

TOLERANCE = 0.1  # of a step: how far a stamp may lie from the grid
MAX_SPREAD = 2 * TOLERANCE  # between the earliest and the latest of them

# So few stamps may fit a wrong grid by chance, so they must be exact.
FEW_ROWS = 8
# Steps such as 2, 3, 2, 3 are absent rows or a rounded 2.5. It takes so many of them in rhythm to be the latter.
_ROWS_FOR_A_RHYTHM = 24
_FINEST_LATTICE = 100  # parts of the shortest step: any finer, and it is only the stamps' last digit
_SAME_STEP = 1.55  # steps within this factor are the same but for jitter; across an absent row they double
_ROUGH_TOLERANCE = 2.5 * TOLERANCE  # for one step, whose two ends may both be off, against a rough mean step
_SEARCH_ROUNDS = 40  # each keeps two thirds of the range, which leaves 1e-7 of a step over the whole record
_MOST_DIGITS = 10


class UnevenError(Exception):
    """The stamps are on no even grid. `row` is the first that shows it."""

    def __init__(self, row: int) -> None:
        self.row = row


@dataclass(frozen=True)
class RegularGrid:
    """Stamp i is near start + index[i] * step."""

    index: np.ndarray
    start: float
    step: float
    jitter: float = 0.0  # the spread of the stamps about the grid, in steps

    @property
    def length(self) -> int:
        """Its rows, the absent ones included."""
        return int(self.index[-1]) + 1


def _spread(t: np.ndarray, index: np.ndarray, step: float) -> float:
    return float(np.ptp(t - index * step))


def _grid(t: np.ndarray, index: np.ndarray, step: float, origin: float = 0.0) -> RegularGrid:
    return RegularGrid(index, origin + float(np.median(t - index * step)), step, _spread(t, index, step) / step)


def on_grid(t: np.ndarray, step: float) -> RegularGrid | None:
    """Return the grid of a known step, if the stamps lie on it."""
    index = np.round((t - t[0]) / step)
    if np.diff(index).min() < 1 or _spread(t, index, step) > MAX_SPREAD * step:
        return None
    return _grid(t, index, step)


def short_step(steps: np.ndarray) -> float:
    """Return a low quantile of steps: absent rows lengthen many of them, and a stray stamp shortens a few."""
    can_spare_the_shortest = steps.size >= 5
    return float(np.quantile(steps, 0.2, method="higher" if can_spare_the_shortest else "lower"))


def fit(t: np.ndarray, multiples: tuple[float, ...] = ()) -> RegularGrid:
    """Return the grid of strictly increasing stamps.

    Rounded or jittered stamps do not fix the last digits of the step, so the roundest one that fits
    them about as well is taken: a whole number of one of `multiples`, else the fewest digits.
    """
    steps, origin = np.diff(t), float(t[0])
    if steps.min() == steps.max():
        return RegularGrid(np.arange(t.size, dtype=float), origin, float(steps[0]))
    rounding = 4 * np.finfo(float).eps * np.abs(t[[0, -1]]).max()  # a few roundings of the largest stamp
    t = t - origin
    counts = _count_steps(steps)
    index = np.append(0, np.cumsum(counts))
    step = _fitted_step(t, index)
    spread, allowed = _spread(t, index, step), MAX_SPREAD * step * (1 + 1e-6)  # a tenth exactly must pass
    if spread > allowed:
        raise UnevenError(_first_to_drift(t, index, steps / counts, allowed))
    if spread > rounding and (lattice := _exact_lattice(steps, step, rounding)) is not None:
        index, step, spread = np.round(t / lattice), lattice, 0.0
    allowed = min(2 * spread + rounding, allowed)
    step = next(
        (round_step for round_step in _round_steps(step, multiples) if _spread(t, index, round_step) <= allowed), step
    )
    return _grid(t, index, step, origin)


def _count_steps(steps: np.ndarray) -> np.ndarray:
    """How many steps of the grid lie between each stamp and the next."""
    short = short_step(steps)
    usual = steps[(steps > short / _SAME_STEP) & (steps < short * _SAME_STEP)].mean()
    counts = np.round(steps / usual)
    error_of_the_mean = counts * MAX_SPREAD / (steps.size + 1)  # which a long gap multiplies
    wrong = np.flatnonzero((counts < 1) | (np.abs(steps / usual - counts) > _ROUGH_TOLERANCE + error_of_the_mean))
    if wrong.size:
        raise UnevenError(int(wrong[0]) + 1)
    return counts


def _fitted_step(t: np.ndarray, index: np.ndarray) -> float:
    """The least-squares step; or, if that leaves a stamp too far out, the one that minimises the spread."""
    centred = index - index.mean()
    step = float(centred @ (t - t.mean()) / (centred @ centred))
    if _spread(t, index, step) <= MAX_SPREAD * step:
        return step
    low, high = step * (1 - 1 / index[-1]), step * (1 + 1 / index[-1])
    for _ in range(_SEARCH_ROUNDS):  # ternary search of a convex function; scipy.optimize is slow to import
        lower_third, upper_third = (2 * low + high) / 3, (low + 2 * high) / 3
        if _spread(t, index, lower_third) < _spread(t, index, upper_third):
            high = upper_third
        else:
            low = lower_third
    return (low + high) / 2


def _first_to_drift(t: np.ndarray, index: np.ndarray, single_steps: np.ndarray, allowed: float) -> int:
    """The first row that is too far from the grid on which the record begins."""
    drift = t - index * np.median(single_steps[:5])
    spreads = np.maximum.accumulate(drift) - np.minimum.accumulate(drift)
    return max(int((spreads > allowed).argmax()), 1)


def _exact_lattice(steps: np.ndarray, fitted: float, rounding: float) -> float | None:
    """A finer step on which the stamps lie exactly, if absent rows explain them better than jitter does."""
    rows = steps.size + 1
    if rows >= _ROWS_FOR_A_RHYTHM:
        return None
    for parts in range(1, _FINEST_LATTICE + 1):
        counts = np.round(steps / steps.min() * parts)
        lattice = float(steps.sum() / counts.sum())
        if np.abs(steps - counts * lattice).max() <= rounding:
            too_coarse_for_rounding = lattice > MAX_SPREAD * fitted
            return lattice if rows < FEW_ROWS or too_coarse_for_rounding else None
    return None


def _round_steps(step: float, multiples: tuple[float, ...]) -> Iterator[float]:
    """Values near `step`, the roundest first."""
    yield from (round(step / unit) * unit for unit in multiples if step > (1 - TOLERANCE) * unit)
    for digits in range(_MOST_DIGITS):
        round_step, round_rate = float(f"{step:.{digits}e}"), float(f"{1 / step:.{digits}e}")
        yield from sorted([round_step, 1 / round_rate], key=lambda near: abs(near - step))
