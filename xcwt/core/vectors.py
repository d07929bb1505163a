"""A vector u + iv as two real series along its principal axes, and their transforms as its two senses of rotation.

Each axis is bridged by its own AR(1) fit, so nothing depends on the direction in which u was measured.
"""

from __future__ import annotations

import math

import numpy as np

from . import measurement_error
from .scales import Norm
from .seasons import remove_cycles
from .spec import Spec
from .threads import serial_blas
from .tiles import as_series, tiles
from .trends import divide_or_zero, remove_trend


def sense_divisor(norm: Norm) -> float:
    """Return K of the senses (Wu ± iWv) / K: a circle then reads its radius, or the powers add up to u's and v's."""
    return 2.0 if norm == "amplitude" else math.sqrt(2)


@serial_blas
def principal_angle(block: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the direction of each vector's major axis, from 0 to pi; NaN for one without values."""
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    angle = np.full(len(series), np.nan)
    for tile in tiles(missing, spec):
        raw = series[tile.series, tile.time]
        absent = missing[tile.series, tile.time]
        anomalies = _anomalies(raw.real, absent, spec) + 1j * _anomalies(raw.imag, absent, spec)
        angle[tile.series] = _major_axis(anomalies, absent)
    return angle.reshape(block.shape[:-1])


def _anomalies(component: np.ndarray, missing: np.ndarray, spec: Spec) -> np.ndarray:
    """What the noise is fitted to, with zeros where values are missing."""
    values = np.where(missing, np.nan, component).astype(float, order="C")
    if spec.cycles:
        remove_cycles(values, missing, spec)
    else:
        remove_trend(values, missing, spec.detrend or "mean")
    return values


def _polarisation(z: np.ndarray) -> np.ndarray:
    """Its modulus is 1 for motion along a line and 0 if no direction is preferred; its angle is twice the line's."""
    z = z * divide_or_zero(np.ones(1), np.abs(z).max(axis=1, keepdims=True, initial=0))  # so that squares fit
    return (z**2).sum(axis=1) * divide_or_zero(np.ones(1), (np.abs(z) ** 2).sum(axis=1))


def _major_axis(anomalies: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Of the two axes along which the values and their steps are least correlated, the one with more variance.

    The values alone cannot find the axes of noise that differs between them in colour but not in variance.
    """
    are_neighbours = ~missing[:, 1:] & ~missing[:, :-1]
    of_values = _polarisation(anomalies)
    of_steps = _polarisation(np.diff(anomalies) * are_neighbours)
    # The squares are the same for either axis, so the two agree even if the steps are larger along the minor one.
    either_axis = np.angle(of_values**2 + of_steps**2) / 4
    is_minor = (of_values * np.exp(-2j * either_axis)).real < 0
    return (either_axis + np.where(is_minor, np.pi / 2, 0)) % np.pi


@serial_blas
def red_and_white(axes: np.ndarray, lag1: np.ndarray, spec: Spec) -> np.ndarray:
    """Return `measurement_error.split` of raw series, as (..., part)."""
    series = as_series(axes, spec)
    missing = ~np.isfinite(series)
    lag1 = lag1.reshape(-1)
    parts = np.full((len(series), len(measurement_error.PARTS)), np.nan)
    for tile in tiles(missing, spec):
        absent = missing[tile.series, tile.time]
        anomalies = _anomalies(series[tile.series, tile.time], absent, spec)
        parts[tile.series] = measurement_error.split(anomalies, absent, lag1[tile.series]).T
    return parts.reshape(*axes.shape[:-1], -1)


def along_axes(block: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Return the parts along the major and the minor axis, (2, ..., time), in double precision."""
    present = np.isfinite(block)
    u = np.where(present, block.real, np.nan).astype(float)
    v = np.where(present, block.imag, np.nan).astype(float)
    cos = np.cos(angle)[..., None]
    sin = np.sin(angle)[..., None]
    return np.stack([cos * u + sin * v, cos * v - sin * u])


def from_axes(parts: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Undo `along_axes`, in the precision of the parts."""
    major, minor = parts
    vector = (major + 1j * minor) * np.exp(1j * angle)[..., None]
    return vector.astype(np.result_type(parts, np.complex64))


def as_senses(coef: np.ndarray, angle: np.ndarray, norm: Norm, in_place: bool = False) -> np.ndarray:
    """Turn the axes' coefficients, (scale, 2, ..., time), into the counterclockwise and the clockwise ones.

    Those are the transforms of u + iv and of its conjugate, over `sense_divisor` (Lilly & Gascard 2006).
    """
    out = coef if in_place else np.empty_like(coef)
    turn = np.exp(1j * angle)[..., None] / sense_divisor(norm)
    turn = turn.astype(coef.dtype)
    for senses, (major, minor) in zip(out, coef, strict=True):
        across = 1j * minor
        counterclockwise = (major + across) * turn
        clockwise = (major - across) * turn.conj()
        senses[0] = counterclockwise
        senses[1] = clockwise
    return out


def as_complex(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return u + iv. Arithmetic would warn of an infinite v."""
    out = np.empty(np.broadcast_shapes(u.shape, v.shape), np.result_type(u, v, np.complex64))
    out.real = u
    out.imag = v
    return out
