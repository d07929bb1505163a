"""`read_table` against `pandas.read_csv` with its dates parsed, on a million rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import race, table

import xcwt

ROWS, STATIONS = 1_000_000, 100
PARTS = ["year", "month", "day", "hour", "minute"]


def layouts():
    """Each layout's frame, how it is written, and how pandas is told to read it."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2000", periods=ROWS, freq="10min")
    values = {"rain": rng.gamma(1, 2, ROWS).round(1), "temp": rng.normal(10, 5, ROWS).round(2)}
    series = pd.DataFrame({"time": times, **values})
    days = pd.date_range("1990", periods=ROWS // STATIONS)
    names = np.repeat([f"S{number:04}" for number in range(STATIONS)], days.size)
    network = pd.DataFrame({"station": names, "time": np.tile(days, STATIONS), **values})
    parts = pd.DataFrame({**{part: getattr(times, part) for part in PARTS}, **values})
    dated = {"parse_dates": ["time"]}
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    yield "one series, ISO dates", series, {}, dated
    yield "100 stations", network, {}, dated
    yield "100 stations, all in quotes", network, {"quoting": 1}, dated
    yield "day first, semicolons, decimal commas", series, german, dated | german
    yield "five columns of stamps, spaces", parts, {"sep": " "}, {"sep": r"\s+"}


def measure(path, name, frame, written, told):
    frame.to_csv(path, index=False, **written)

    def with_pandas():
        read = pd.read_csv(path, **told)
        return read if "time" in read else pd.to_datetime(read[PARTS])

    best = race({"xcwt": lambda: xcwt.read_table(path), "pandas": with_pandas}, rounds=5)
    return name, best["xcwt"], best["pandas"], best["xcwt"] / best["pandas"]


with tempfile.TemporaryDirectory() as folder:
    rows = (measure(Path(folder, "table.csv"), *layout) for layout in layouts())
    table("Tables", ["layout", "xcwt", "pandas", "xcwt / pandas"], rows)
