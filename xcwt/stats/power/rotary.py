"""The null distributions of rotary power: the power of one sense of rotation of a vector (Gonella 1972).

The noise is independent along the vector's two principal axes, and each axis is red noise plus white measurement
error. With A and B the coefficients along the axes, a sense's power is (|A|² + |B|²) / 2 ± Im(A B*).
Each function here applies its namesake for a real series to the two axes, and combines the outcomes in proportion to
the axes' expected powers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import checks
from ..gaps.records import Records
from . import band_means, band_sums, pointwise, time_means
from .background import Background, parameter_variable

_FEWEST_VALUES_FOR_WARNING = 100  # a shorter record shows measurement error by chance, and its test hardly feels it
_NOTABLE_ERROR = 0.2  # the fraction of the variance of the first differences that is measurement error
_CIRCULAR_DOF = 2  # of a complex coefficient whose phases are all equally likely


class _Axis(NamedTuple):
    """One principal axis, as a real series."""

    records: Records
    power: np.ndarray  # (series, scale): the noise's expected power on an endless record
    error_in_differences: np.ndarray  # (series, 1): measurement error's fraction of the first differences' variance


def ar1_error_factor(
    lag1: np.ndarray, red: np.ndarray, white: np.ndarray, red_lag1: np.ndarray, background: Background
) -> np.ndarray:
    """Return the power of AR(1) noise plus measurement error over that of the plain AR(1) fit, (..., scale).

    `red` and `white` are the variances of the two parts, as fractions of the axis' variance. The factor is 1 if the
    caller has chosen another noise.
    """
    if not background.uses_stored_ar1:
        return np.ones((*red.shape, len(background.scales)))
    mean = background.expected.mean
    power = red[..., None] * mean(red_lag1[..., None]) + white[..., None] * mean(np.zeros(1))
    return power / mean(lag1[..., None])


def _axes(records: Records, background: Background, is_time_mean: bool = False) -> list[_Axis]:
    """Return the major axis and the minor axis of each series."""
    count = records.per_series("present", background.spec.length)
    axes = []
    for own in map(records.along, records.axes):
        level = own.per_series(parameter_variable("level"))
        power = background.fitted_power(level, background.parameters(own), count, is_time_mean)
        lag1, red, white = own.per_series("lag1"), own.per_series("red", 1.0), own.per_series("white")
        power = power * ar1_error_factor(lag1, red, white, own.per_series("red_lag1"), background)
        error = np.clip(white / (1 - np.abs(lag1)), 0, 1) if background.uses_stored_ar1 else np.zeros(len(records))
        axes.append(_Axis(own, power, error[:, None]))
    return axes


def _fractions(major: np.ndarray, minor: np.ndarray) -> np.ndarray:
    """Return each axis' fraction of the sum of the two, (axis, ...). If that sum is zero, the major axis has 1."""
    total = major + minor
    of_minor = minor / np.where(total > 0, total, np.inf)
    return np.stack([1 - of_minor, of_minor])


def local_distribution(
    rows: np.ndarray, records: Records, background: Background, max_missing: float, every: int = 1
) -> np.ndarray:
    """Return `pointwise.local_distribution` for one sense."""
    axes = _axes(records, background)
    major, minor = (pointwise.local_distribution(rows, axis.records, background, max_missing, every) for axis in axes)
    fractions = _fractions(*(axis.power.T[rows] for axis in axes)).astype(np.float32)
    of_major, of_minor = fractions.reshape(len(axes), rows.size, *records.shape, 1)
    from_major = of_major * major["retained"]
    from_minor = of_minor * minor["retained"]
    retained = from_major + from_minor
    joint = major  # its memory is used again
    if records.input_gaps[0].gaps:
        # The minor axis enters a sense times i, so its E[W²] has the opposite sign to the major axis'.
        mean_square = from_major * _noncircularity(major["dof"]) - from_minor * _noncircularity(minor["dof"])
        joint["dof"] = _CIRCULAR_DOF / (1 + np.nan_to_num(mean_square / retained) ** 2)
    joint["retained"] = retained
    return joint


def _noncircularity(dof: np.ndarray) -> np.ndarray:
    """Return the noncircularity c of a coefficient with dof = 2 / (1 + c²)."""
    return np.sqrt(np.maximum(_CIRCULAR_DOF / dof - 1, 0))


def _joint_dof(
    fractions: np.ndarray, dof: np.ndarray, explained_by_fit: np.ndarray | float, both_senses: bool
) -> np.ndarray:
    """Return Satterthwaite's dof for a sum of one sense's power, or of both senses'. The arguments are (axis, ...).

    The axes' powers contribute Σ fraction² / dof to 1 / dof. One sense also has the variance of Im(A B*), none of which
    the fit of the noise explains. That term cancels in the sum of the senses, and vanishes for a rectilinear flow.
    """
    inverse_dof = (fractions**2 / dof).sum(axis=0)
    if not both_senses:
        if_known = 1 / dof + explained_by_fit
        inverse_dof = inverse_dof + 2 * (fractions * np.sqrt(if_known)).prod(axis=0)
    return np.maximum(1 / inverse_dof, 1)


def _by_axis(outcomes: list[np.ndarray], records: Records) -> np.ndarray:
    """Return the two axes' arrays, each (quantity, ..., scale), as one that is (quantity, axis, series, scale)."""
    return np.stack([own.reshape(len(own), len(records), -1) for own in outcomes], axis=1)


def band_distribution(records: Records, background: Background, widths: np.ndarray) -> np.ndarray:
    """Return `band_sums.band_distribution` for one sense."""
    axes = _axes(records, background)
    weights = background.expected.band_weights(widths)
    of_axes = [band_sums.band_distribution(axis.records, background, widths) for axis in axes]
    retained, dof = _by_axis(of_axes, records)[..., 0]
    contributions = _fractions(*(axis.power @ weights for axis in axes)) * retained
    joint_dof = _joint_dof(_fractions(*contributions), dof, explained_by_fit=0, both_senses=False)
    return np.stack([contributions.sum(axis=0), joint_dof]).reshape(2, *records.shape, 1)


def time_mean_distribution(
    records: Records, background: Background, reliable_only: bool, both_senses: bool = False
) -> np.ndarray:
    """Return `time_means.time_mean_distribution` for one sense, or for the mean of both."""
    axes = _axes(records, background, is_time_mean=True)
    _warn_if_no_adjacent_values(records, axes)
    of_axes = [time_means.time_mean_distribution(axis.records, background, reliable_only) for axis in axes]
    retained, dof, counted_times = _by_axis(of_axes, records)
    contributions = _fractions(*(axis.power for axis in axes)) * retained
    explained_by_fit = np.stack([_explained_by_fit(axis.records, background) for axis in axes])
    joint_dof = _joint_dof(_fractions(*contributions), dof, explained_by_fit, both_senses)
    return np.stack([contributions.sum(axis=0), joint_dof, counted_times[0]]).reshape(3, *records.shape, -1)


def band_mean_distribution(
    records: Records, background: Background, weights: np.ndarray, both_senses: bool = False
) -> np.ndarray:
    """Return `band_means.band_mean_distribution` for one sense, or for the mean of both."""
    axes = _axes(records, background, is_time_mean=True)
    of_axes = [band_means.band_mean_distribution(axis.records, background, weights) for axis in axes]
    retained, with_end_steps, dof = _by_axis(of_axes, records)
    powers = np.stack([axis.power for axis in axes])
    fractions = _fractions(*powers)
    joint_retained = (fractions * retained).sum(axis=0)
    joint_with_end_steps = (fractions * with_end_steps).sum(axis=0)
    band_variances = (powers * with_end_steps * weights / joint_retained).sum(axis=-1, keepdims=True)

    # The axes' dof allow for a plain AR(1) fit, which explains less of a band the more measurement error there is.
    explained_by_fit = np.stack([_explained_by_fit(axis.records, background, weights) for axis in axes])
    unexplained = explained_by_fit * np.stack([axis.error_in_differences for axis in axes])
    dof = 1 / (1 / dof + unexplained)
    joint_dof = _joint_dof(_fractions(*band_variances), dof, explained_by_fit - unexplained, both_senses)
    return np.stack([joint_retained, joint_with_end_steps, joint_dof]).reshape(3, *records.shape, -1)


def _explained_by_fit(records: Records, background: Background, weights: np.ndarray | None = None) -> np.ndarray:
    """Return how much fitting the noise lowers 1 / dof: of each scale's time mean, or with `weights` of a band's."""
    parameters = background.parameters(records)
    times = np.maximum(records.per_series("present", records.spec.length), 1)[:, None]
    is_fitted = not background.lag1_is_given

    def inverse_dof(count: np.ndarray) -> np.ndarray:
        if weights is None:
            return background.expected.time_mean_inverse_dof(parameters, times, count, is_fitted)
        fractions = background.band_fractions(parameters, weights)
        return background.integrated.band_mean_inverse_dof(parameters, fractions, times, count, is_fitted)

    # A fit to infinitely many values is the true noise.
    return inverse_dof(count=times * np.inf) - inverse_dof(count=times)


def _warn_if_no_adjacent_values(records: Records, axes: list[_Axis]) -> None:
    """Warn where every bridge copies measurement error, for which the AR(1) corrections for gaps do not allow."""
    present = ~records.absent
    has_adjacent_values = (present[:, 1:] & present[:, :-1]).any(axis=1)
    is_at_risk = (present.sum(axis=1) >= _FEWEST_VALUES_FOR_WARNING) & ~has_adjacent_values
    if any((is_at_risk & (axis.error_in_differences[:, 0] > _NOTABLE_ERROR)).any() for axis in axes):
        checks.warn(
            "a vector with measurement error has no values in neighbouring rows, so the global test may reject "
            "three times as much noise as it should; drop the empty rows, so that the step grows"
        )
