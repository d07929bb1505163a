"""Fits an even grid to sorted stamps, some of whose rows may be absent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

TOLERANCE = 0.1  # of a step


class UnevenError(Exception):
    """The stamps are on no even grid. `row` is the first that shows it."""

    def __init__(self, row: int) -> None:
        self.row = row


@dataclass(frozen=True)
class Grid:
    """Stamp i is near start + index[i] * step."""

    index: np.ndarray
    start: float
    step: float


def _spread(t: np.ndarray, index: np.ndarray, step: float) -> float:
    return float(np.ptp(t - index * step))


def on_grid(t: np.ndarray, step: float) -> Grid | None:
    """Return the grid of a known step, if the stamps lie on it."""
    index = np.round((t - t[0]) / step)
    if np.diff(index).min() < 1 or _spread(t, index, step) > 2 * TOLERANCE * step:
        return None
    return Grid(index, float(np.median(t - index * step)), step)


def _tightest_step(t: np.ndarray, index: np.ndarray, step: float) -> float:
    """The step that minimises the largest deviation; the spread is convex in it."""
    low, high = step * (1 - 1 / index[-1]), step * (1 + 1 / index[-1])
    for _ in range(40):
        a, b = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, b) if _spread(t, index, a) < _spread(t, index, b) else (a, high)
    return (low + high) / 2


def _round_steps(step: float, multiples: tuple[float, ...]) -> Iterator[float]:
    """Values near `step`, the roundest first."""
    yield from (round(step / unit) * unit for unit in multiples if step > 0.9 * unit)
    for digits in range(10):
        yield from sorted(
            [float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")], key=lambda s: abs(s - step)
        )


def fit(t: np.ndarray, multiples: tuple[float, ...] = ()) -> Grid:
    """Return the grid of strictly increasing stamps.

    Rounded or jittered stamps do not fix the last digits of the step, so the roundest one that fits
    them about as well is taken: a whole number of one of `multiples`, else the fewest digits.
    """
    steps, origin = np.diff(t), float(t[0])
    if steps.min() == steps.max():
        return Grid(np.arange(t.size, dtype=float), origin, float(steps[0]))
    rounding = 4 * np.finfo(float).eps * np.abs(t[[0, -1]]).max()
    t = t - origin
    # A low quantile: absent rows lengthen up to half of the steps, and a stray stamp shortens a few.
    short = np.quantile(steps, 0.2, method="higher" if t.size > 5 else "lower")
    usual = steps[(steps > short / 1.55) & (steps < short * 1.55)].mean()
    counts = np.round(steps / usual)
    wrong = np.flatnonzero((counts < 1) | (np.abs(steps / usual - counts) > 2.5 * TOLERANCE + counts * 0.2 / t.size))
    if wrong.size:
        raise UnevenError(int(wrong[0]) + 1)
    index = np.append(0, np.cumsum(counts))
    centred = index - index.mean()
    step = float(centred @ (t - t.mean()) / (centred @ centred))
    if _spread(t, index, step) > 2 * TOLERANCE * step:
        step = _tightest_step(t, index, step)
    spread, allowed = _spread(t, index, step), 2 * TOLERANCE * step * (1 + 1e-6)
    if spread > allowed:
        drift = t - index * np.median((steps / counts)[:5])
        spreads = np.maximum.accumulate(drift) - np.minimum.accumulate(drift)
        raise UnevenError(max(int((spreads > allowed).argmax()), 1))
    allowed = min(2 * spread + rounding, allowed)
    step = next((s for s in _round_steps(step, multiples) if _spread(t, index, s) <= allowed), step)
    return Grid(index, origin + float(np.median(t - index * step)), step)
