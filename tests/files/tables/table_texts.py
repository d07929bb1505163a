"""Small tables, and the values that they must give."""

import io

import numpy as np
import pandas as pd

import xcwt

DAYS = pd.date_range("2021-03-01", periods=20)
RAIN = np.round(np.random.default_rng(0).gamma(2, 3, 20), 1)
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
INDEX = np.round(np.random.default_rng(1).normal(0, 1, (4, 12)), 2)


def read(text, **options):
    return xcwt.read_table(io.StringIO(text), **options)


def rows(header, spelling, times=DAYS, values=RAIN):
    """A table in which each row is `spelling`, filled with its time `t` and its value `v`."""
    lines = [spelling.format(t=t, v=v) for t, v in zip(times, values, strict=False)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def assert_series(da, times=DAYS, values=RAIN):
    assert da.dims == ("time",)
    np.testing.assert_array_equal(da.time.values, np.asarray(times))
    np.testing.assert_allclose(da.values, values[: len(times)], rtol=1e-14)


def year_rows(cell="{:7.2f}", annual=False, years=range(2001, 2005)):
    return [
        f"{year}" + "".join(map(cell.format, [*row, row.mean()] if annual else row))
        for year, row in zip(years, INDEX, strict=True)
    ]


def assert_index(da, values=INDEX, start="2001"):
    assert_series(da, pd.date_range(start, periods=values.size, freq="MS"), values.ravel())
