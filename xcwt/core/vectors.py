"""Rotary wavelet analysis of a vector series u + iv, computed along the vector's principal axes.

    W+ = (Wu + i Wv) / K, counterclockwise        W- = (Wu - i Wv) / K, clockwise

Wu and Wv are the transforms of the components, and K is `sense_divisor`. W+ and W- are called the two senses. They
are the wavelet form (Lilly & Gascard 2006) of the rotary spectra of Gonella (1972).

Gaps are filled along each principal axis by that axis' own AR(1) fit, which makes the result independent of the
direction in which u was measured.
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
    """Return K in the senses (Wu ± iWv) / K.

    Under norm="amplitude" K = 2, and circular motion gives its radius. Otherwise K = sqrt(2), and the powers of the
    two senses add up to the powers of u and v.
    """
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
    """A component minus its mean or trend and any mean cycles, with zeros where values are missing."""
    values = np.where(missing, np.nan, component).astype(float, order="C")
    if spec.cycles:
        remove_cycles(values, missing, spec)
    else:
        remove_trend(values, missing, spec.detrend or "mean")
    return values


def _polarisation(z: np.ndarray) -> np.ndarray:
    """The complex degree of linear polarisation, P = sum(z^2) / sum(|z|^2).

    |P| is 1 for motion along a line and 0 for isotropic motion, and arg(P) is twice the direction of the line.
    """
    z = z * divide_or_zero(np.ones(1), np.abs(z).max(axis=1, keepdims=True, initial=0))  # against overflow
    return (z**2).sum(axis=1) * divide_or_zero(np.ones(1), (np.abs(z) ** 2).sum(axis=1))


def _major_axis(anomalies: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The direction of the major axis, from 0 to pi.

    The two axes jointly decorrelate the values and their first differences, and the major one has more variance. The
    values alone cannot identify axes along which the noise has equal variances but different autocorrelations.
    """
    are_neighbours = ~missing[:, 1:] & ~missing[:, :-1]
    value_polarisation = _polarisation(anomalies)
    difference_polarisation = _polarisation(np.diff(anomalies) * are_neighbours)
    # P^2 is the same for either axis, so the two terms agree even if the differences are larger along the minor one.
    either_axis = np.angle(value_polarisation**2 + difference_polarisation**2) / 4
    is_minor = (value_polarisation * np.exp(-2j * either_axis)).real < 0
    return (either_axis + np.where(is_minor, np.pi / 2, 0)) % np.pi


@serial_blas
def red_and_white(axes: np.ndarray, lag1: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the AR(1) and white parts of the noise in raw series, (..., part); see `measurement_error.split`."""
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
    """Return the components along the major and the minor axis, (2, ..., time), in double precision."""
    present = np.isfinite(block)
    u = np.where(present, block.real, np.nan).astype(float)
    v = np.where(present, block.imag, np.nan).astype(float)
    cos = np.cos(angle)[..., None]
    sin = np.sin(angle)[..., None]
    return np.stack([cos * u + sin * v, cos * v - sin * u])


def from_axes(parts: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Return u + iv from the components along the axes, in their precision: the inverse of `along_axes`."""
    major, minor = parts
    vector = (major + 1j * minor) * np.exp(1j * angle)[..., None]
    return vector.astype(np.result_type(parts, np.complex64))


def as_senses(coef: np.ndarray, angle: np.ndarray, norm: Norm, in_place: bool = False) -> np.ndarray:
    """Return the counterclockwise and clockwise coefficients from the two axes' coefficients, (scale, 2, ..., time).

    The senses are the transforms of u + iv and of u - iv, divided by `sense_divisor`.
    """
    out = coef if in_place else np.empty_like(coef)
    rotation = np.exp(1j * angle)[..., None] / sense_divisor(norm)
    rotation = rotation.astype(coef.dtype)
    for senses, (major, minor) in zip(out, coef, strict=True):
        quadrature = 1j * minor
        counterclockwise = (major + quadrature) * rotation
        clockwise = (major - quadrature) * rotation.conj()
        senses[0] = counterclockwise
        senses[1] = clockwise
    return out


def as_complex(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return u + iv. Arithmetic would warn of an infinite v."""
    out = np.empty(np.broadcast_shapes(u.shape, v.shape), np.result_type(u, v, np.complex64))
    out.real = u
    out.imag = v
    return out
