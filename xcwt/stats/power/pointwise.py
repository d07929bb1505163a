"""The null distribution of the power of a single coefficient (Torrence & Compo 1998, eq. 18, with ends and gaps).

On Gaussian noise, |W|² is distributed as P · r · χ²(dof) / dof. P is the expected power on an endless record, and r is
the fraction of P that the record's ends and gaps retain at this scale and time. A complex coefficient has two degrees
of freedom, or fewer where gaps favour one phase; a real coefficient has one.
"""

from __future__ import annotations

import numpy as np

from ..gaps.records import Records
from ..gaps.retained_power import ReliabilityCheck, RetainedPower
from .background import Background

# The two numbers of each coefficient share one array, so that one Dask task yields both.
LOCAL_DISTRIBUTION = np.dtype([("retained", np.float32), ("dof", np.float32)])


def local_distribution(
    rows: np.ndarray, records: Records, background: Background, max_missing: float, every: int = 1
) -> np.ndarray:
    """Return r and the dof, as `LOCAL_DISTRIBUTION`, (scale, ..., time). r is NaN where a coefficient is unreliable.

    `rows` index the scales of the background. A figure needs only `every` so many times.
    """
    records.warn_if_preprocessing_adds_power()
    end_step_power = background.end_step_power(records, background.parameters(records))
    check = ReliabilityCheck(max_missing, every)
    distribution = np.empty((rows.size, *records.missing[:, ::every].shape), LOCAL_DISTRIBUTION)
    for of_scale, row in zip(distribution, rows, strict=True):
        retention = RetainedPower(records, background.scales[row])
        retained = retention.at_rows(background.retained_power(retention, end_step_power[:, row]), every)
        of_scale["retained"] = np.where(check.reliable(retention), retained, np.nan)
        if background.dof_varies(records):
            of_scale["dof"] = retention.at_rows(background.local_dof(background.noncircularity(retention)), every)
        else:
            of_scale["dof"] = background.expected.dof
    return distribution.reshape(rows.size, *records.shape, -1)
