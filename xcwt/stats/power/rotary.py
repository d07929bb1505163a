"""What noise gives in each test of one sense of a vector.

The noise is independent along the two principal axes. Each function takes the arguments of its namesake for a real
series, applies that to each axis, and joins the two by their shares of the expected power.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import checks
from ..gaps.records import AXES, Records
from ..noise.quantiles import chi_square
from . import band_means, time_means
from . import pointwise as real
from .pointwise import Null

_FEWEST_TO_SEE_ERROR = 100  # values: a shorter record shows such an error by chance, and its test hardly feels it
_NOTABLE_ERROR = 0.2  # of the steps
_CIRCULAR_DOF = 2  # of a complex coefficient whose phases are all equally likely


class _Axis(NamedTuple):
    """One principal axis, as a real series."""

    records: Records
    power: np.ndarray  # (series, scale): the noise's, without ends or gaps
    error_in_steps: np.ndarray  # (series, 1): the share of measurement error in the steps between neighbours


def with_error(lag1: np.ndarray, red: np.ndarray, white: np.ndarray, red_lag1: np.ndarray, null: Null) -> np.ndarray:
    """Return the power of an axis' red noise and measurement error, over that of plain red noise, (..., scale)."""
    if not null.is_own:  # the caller has chosen another noise
        return np.ones((*red.shape, len(null.scales)))
    mean = null.model.mean
    power = red[..., None] * mean(red_lag1) + white[..., None] * mean(np.zeros(()))
    return power / mean(lag1)


def _axes(records: Records, null: Null, averaged: bool = False) -> list[_Axis]:
    values = records.number("present", null.spec.length)
    axes = []
    for name in AXES:
        own = records.with_names({key: f"{key}_{name}" for key in ("lag1", "shape", "edge_ratio")})
        shape = null.shape(own)
        level = records.number(f"level_{name}")[:, None]
        power = level * null.model.mean(shape) * null.fit_bias(shape, values, averaged)
        red, white = records.number(f"red_{name}", 1.0), records.number(f"white_{name}")
        power = power * with_error(shape, red, white, records.number(f"red_lag1_{name}"), null)
        in_steps = np.clip(white / (1 - np.abs(shape)), 0, 1) if null.is_own else np.zeros(len(records))
        axes.append(_Axis(own, power, in_steps[:, None]))
    return axes


def _shares(major: np.ndarray, minor: np.ndarray) -> np.ndarray:
    """Each axis' share of the two's sum, (2, ...). Without any power, the major one has all."""
    total = major + minor
    of_minor = minor / np.where(total > 0, total, np.inf)
    return np.stack([1 - of_minor, of_minor])


def left_and_dof(rows: np.ndarray, records: Records, null: Null, max_missing: float) -> np.ndarray:
    """Return `nulls.left_and_dof`."""
    axes = _axes(records, null)
    major, minor = (real.left_and_dof(rows, axis.records, null, max_missing) for axis in axes)
    shares = _shares(*(axis.power.T[rows] for axis in axes)).astype(np.float32)
    share_of_major, share_of_minor = shares.reshape(len(AXES), rows.size, *records.shape, 1)
    from_major = share_of_major * major["left"]
    from_minor = share_of_minor * minor["left"]
    left = from_major + from_minor
    if records.sides[0].gaps:
        # The minor axis enters times i, so the phase that gaps leave of it fills in what they take from the major.
        lopsided = (from_major * _lopsided(major["dof"]) - from_minor * _lopsided(minor["dof"])) / left
        major["dof"] = _CIRCULAR_DOF / (1 + np.nan_to_num(lopsided) ** 2)
    major["left"] = left
    return major


def _lopsided(dof: np.ndarray) -> np.ndarray:
    """`Shares.lopsided`, from the dof that it gave."""
    return np.sqrt(np.maximum(_CIRCULAR_DOF / dof - 1, 0))


def pointwise(
    rows: np.ndarray, records: Records, null: Null, level: float, max_missing: float, every: int = 1
) -> np.ndarray:
    """Return `nulls.pointwise`."""
    local = left_and_dof(rows, records, null, max_missing)[..., ::every]
    factor = local["left"].copy()
    is_lopsided = local["dof"] < _CIRCULAR_DOF
    quantiles = chi_square(level, local["dof"][is_lopsided].astype(float))
    factor[is_lopsided] *= quantiles / chi_square(level, _CIRCULAR_DOF)
    return factor


def _joint_dof(shares: np.ndarray, dof: np.ndarray, taken_by_fit: np.ndarray | float, both_senses: bool) -> np.ndarray:
    """The dof of a mean of one sense's power, or of both senses'. The arguments are those of each axis, (2, ...).

    A sense's power is that of the two axes, plus or minus their quadrature product. The fit takes up none of that
    product's variation. It cancels in the sum of the senses, and is absent if the flow keeps to a line.
    """
    spread = (shares**2 / dof).sum(axis=0)
    if not both_senses:
        unfitted = 1 / dof + taken_by_fit
        spread = spread + 2 * (shares * np.sqrt(unfitted)).prod(axis=0)
    return np.maximum(1 / spread, 1)


def band(records: Records, null: Null, widths: np.ndarray) -> np.ndarray:
    """Return `nulls.band`."""
    axes = _axes(records, null)
    weights = null.model.band_weights(widths)
    left, dof = np.stack([real.band(axis.records, null, widths).reshape(2, -1) for axis in axes], axis=1)
    kept = _shares(*(axis.power @ weights for axis in axes)) * left
    joint_dof = _joint_dof(_shares(*kept), dof, taken_by_fit=0, both_senses=False)
    return np.stack([kept.sum(axis=0), joint_dof]).reshape(2, *records.shape, 1)


def _by_axis(results: list[np.ndarray], records: Records) -> np.ndarray:
    """Each axis' (result, ..., scale), as (result, axis, series, scale)."""
    return np.stack([own.reshape(len(own), len(records), -1) for own in results], axis=1)


def _values(records: Records) -> np.ndarray:
    """How many the noise was fitted to, as a column."""
    return np.maximum(records.number("present", records.spec.length), 1)[:, None]


def time_mean(records: Records, null: Null, reliable_only: bool, both_senses: bool = False) -> np.ndarray:
    """Return `time_means.time_mean`."""
    axes = _axes(records, null, averaged=True)
    _warn_if_never_neighbours(records, axes)
    left, dof, number = _by_axis([time_means.time_mean(axis.records, null, reliable_only) for axis in axes], records)
    kept = _shares(*(axis.power for axis in axes)) * left
    taken_by_fit = np.stack([_taken_from_time_mean(axis.records, null) for axis in axes])
    joint_dof = _joint_dof(_shares(*kept), dof, taken_by_fit, both_senses)
    return np.stack([kept.sum(axis=0), joint_dof, number[0]]).reshape(3, *records.shape, -1)


def _warn_if_never_neighbours(records: Records, axes: list[_Axis]) -> None:
    """A bridge in every second row copies the error, for which the shares of plain red noise do not allow."""
    present = ~records.absent
    lacks_neighbours = (present.sum(axis=1) >= _FEWEST_TO_SEE_ERROR) & ~(present[:, 1:] & present[:, :-1]).any(axis=1)
    if any((lacks_neighbours & (axis.error_in_steps[:, 0] > _NOTABLE_ERROR)).any() for axis in axes):
        checks.warn(
            "a vector with measurement error has no values in neighbouring rows, so the global test may reject "
            "three times as much noise as it should; drop the empty rows, so that the step grows"
        )


def _taken_from_time_mean(records: Records, null: Null) -> np.ndarray:
    """By how much the fit lowers one over the dof. A fit to endless values would lower it by nothing."""
    shape = null.shape(records)
    values = _values(records)
    fitted = not null.lag1_is_given
    unfitted = null.model.time_mean_spread(shape, values, values * np.inf, fitted)
    return unfitted - null.model.time_mean_spread(shape, values, values, fitted)


def band_mean(records: Records, null: Null, weights: np.ndarray, both_senses: bool = False) -> np.ndarray:
    """Return `band_means.band_mean`."""
    axes = _axes(records, null, averaged=True)
    kept, left, dof = _by_axis([band_means.band_mean(axis.records, null, weights) for axis in axes], records)
    powers = np.stack([axis.power for axis in axes])
    shares = _shares(*powers)
    joint_kept = (shares * kept).sum(axis=0)
    joint_left = (shares * left).sum(axis=0)
    in_band = (powers * left * weights / joint_kept).sum(axis=-1, keepdims=True)
    taken_by_fit = np.stack([_taken_from_band_mean(axis.records, null, weights) for axis in axes])
    # The spread allows for a fit of plain red noise. With more error in the steps, that takes less from a band.
    given_back = taken_by_fit * np.stack([axis.error_in_steps for axis in axes])
    joint_dof = _joint_dof(_shares(*in_band), 1 / (1 / dof + given_back), taken_by_fit - given_back, both_senses)
    return np.stack([joint_kept, joint_left, joint_dof]).reshape(3, *records.shape, -1)


def _taken_from_band_mean(records: Records, null: Null, weights: np.ndarray) -> np.ndarray:
    """`_taken_from_time_mean` for a band."""
    model = null.exact_model
    shape = null.shape(records)
    values = _values(records)
    fitted = not null.lag1_is_given
    parts = model.mean(shape) * weights
    parts /= parts.sum(axis=1, keepdims=True)
    unfitted = model.band_mean_spread(shape, parts, values, values * np.inf, fitted)
    return unfitted - model.band_mean_spread(shape, parts, values, values, fitted)
