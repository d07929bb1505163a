"""Two records meet in real time: a signal is in phase with itself, and a delayed copy has its true lag."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import noise, nothing_computed, series
from spellings import dates, parts_of_years, spelled

import xcwt
from xcwt.cli import main
from xcwt.labelled.result import direction

DAY = pd.Timedelta(days=1)
ROWS, PERIOD = 192, 12  # in steps


@pytest.fixture(autouse=True)
def already_told(monkeypatch):
    monkeypatch.setattr(direction, "_warned", True)


def signal(steps):
    """Three tones, so that turning the phase at one period would not do."""
    return sum(np.cos(2 * np.pi * np.asarray(steps) / period + period) for period in (PERIOD, 0.9 * PERIOD, 5))


def lead(a, b, step=None):
    """The steps by which a leads, from the phase in the middle of the record."""
    step = step or float(a.cwt(voices=1).period[0]) / 2
    pair = xcwt.cross(a, b, periods=[PERIOD * step])
    (time,) = pair.coi.dims
    middle = pair.cross.isel({time: slice(pair.sizes[time] // 3, -pair.sizes[time] // 3)})
    return float(np.angle(middle.sum())) * PERIOD / (2 * np.pi)


def through_a_file(da, folder, bounds=None):
    ds = da.to_dataset()
    if bounds is not None:
        ds["bnds"] = ("time", "nv"), np.stack(bounds, axis=1)
        ds.time.attrs["bounds"] = "bnds"
    dated = da.time.dtype.kind in "MO"
    encoding = {"time": {"units": "minutes since 1900-01-01", "dtype": "f8"}} if dated else {}
    ds.to_netcdf(Path(folder, "in.nc"), encoding=encoding)
    with xcwt.open_dataset(Path(folder, "in.nc")) as opened:
        return opened.x.load()


def round_trip(da, folder):
    da.cwt(voices=1).cwt.to_netcdf(Path(folder, "w.nc"))
    with xcwt.open_dataset(Path(folder, "w.nc")) as w:
        return w.cwt.inverse().load()


EDGES = {
    "months": pd.date_range("1950", periods=ROWS + 1, freq="MS"),
    "seasons": pd.date_range("1949-12", periods=ROWS + 1, freq="QS-DEC"),
    "years": pd.date_range("1800", periods=ROWS + 1, freq="YS"),
    "water years": pd.date_range("1800", periods=ROWS + 1, freq="YS-OCT"),
    "days": pd.date_range("1999-11", periods=ROWS + 1),
    "dekads": parts_of_years("dekads", 6)[: ROWS + 1],
}
PLACES = {
    "start": lambda starts, ends: starts,
    "noon of the first day": lambda starts, ends: starts + DAY / 2,
    "middle": lambda starts, ends: starts + (ends - starts) / 2,
    "last day": lambda starts, ends: ends - DAY,
    "noon of the last day": lambda starts, ends: ends - DAY / 2,
    "last minute": lambda starts, ends: ends - DAY / 1440,
    "end": lambda starts, ends: ends,  # which only bounds can tell from the next start
}


@pytest.mark.slow
@settings(max_examples=120)
@given(st.data(), st.sampled_from(sorted(EDGES)), st.integers(0, 2))
def test_averages_pair_by_their_intervals_wherever_they_are_stamped(data, kind, delay):
    starts, ends = EDGES[kind][:-1], EDGES[kind][1:]
    records = []
    with tempfile.TemporaryDirectory() as folder:
        for late in (0, delay):
            place = data.draw(st.sampled_from(sorted(PLACES)))
            stamps, values = PLACES[place](starts, ends), signal(np.arange(ROWS) - late)
            # Without bounds, 1 April could open a year as well as halve one.
            needs_bounds = place == "end" or (kind, place) == ("water years", "middle")
            spelling = (
                "bounds" if needs_bounds else data.draw(st.sampled_from(["dates", "since", "%Y%m%d%H%M", "bounds"]))
            )
            if spelling == "bounds":
                da = through_a_file(series(values, stamps), folder, (starts, ends))
            else:
                time, attrs = spelled(stamps, spelling)
                da = series(values, time, **attrs)
            da = (2 * da + 1)[data.draw(st.integers(0, 9)) :]
            da = da.drop_isel(time=np.array(sorted(data.draw(st.sets(st.integers(1, 20), max_size=2))), int))
            records.append(round_trip(da, folder) if data.draw(st.booleans()) else da)
    assert lead(*records) == pytest.approx(delay, abs=0.001 + 0.06 * delay)


@pytest.mark.slow
@settings(max_examples=40)
@given(st.sampled_from([10, 60, 360, 500]), st.integers(-59, 59), st.integers(0, 2), st.booleans(), st.booleans())
def test_an_offset_within_a_day_is_taken_out_of_the_phase(minutes, sixtieths, delay, saved, lazy):
    def sampled(offset, late):
        steps = np.arange(ROWS) + offset
        stamps = pd.Timestamp("2001") + pd.to_timedelta(np.round(60 * minutes * steps), "s")
        return series(signal(steps - late), stamps)

    a, b = sampled(0, 0), sampled(sixtieths / 60, delay)
    if saved:
        with tempfile.TemporaryDirectory() as folder:
            b = round_trip(b, folder)
    b = b.chunk(50) if lazy else b[::-1]
    options = {"periods": np.array([5, PERIOD]) * minutes / 60}
    for function, name in ((xcwt.cross, "cross"), (lambda *x, **o: xcwt.coherence(*x, surrogates=1, **o), "phase")):
        found, right = (
            function(a, other, **options)[name].sel(time=a.time[85:105]) for other in (b, sampled(0, delay))
        )
        if name == "phase":
            found, right = np.exp(1j * found), np.exp(1j * right)
        assert abs(found - right).max() < 1e-4 * abs(right).max()


def test_hourly_means_lie_in_the_middle_of_their_bounds(tmp_path):
    edges = pd.date_range("2001", periods=ROWS + 1, freq="h")
    means = through_a_file(series(signal(np.arange(ROWS) + 0.5), edges[1:]), tmp_path, (edges[:-1], edges[1:]))
    instants = series(signal(np.arange(ROWS)), edges[:-1])
    assert lead(instants, means) == pytest.approx(0, abs=1e-3)
    assert "b's lie 0.5 hours later, which is taken out" in xcwt.cross(instants, means).history


@pytest.fixture
def end_stamped(tmp_path):
    """January's mean on 1 February, as CESM writes it; and the same with plain stamps."""
    edges = dates("1700", ROWS + 1, "MS", "noleap")
    plain = series(signal(np.arange(ROWS)), edges[:-1])
    return through_a_file(series(plain.values, edges[1:]), tmp_path, (edges[:-1], edges[1:])), plain


@pytest.mark.parametrize(
    "change",
    [
        lambda da: da.groupby("time.month") - da.groupby("time.month").mean() / 1000,
        lambda da: da.convert_calendar("standard"),
        lambda da: xr.concat([da[:50], da[50:]], "time").rename(time="date"),
        lambda da: da.assign_coords(time=da.time.copy(data=da.indexes["time"].shift(-1, "MS"))),
        lambda da: da.assign_coords(time=da.time.copy(data=da.indexes["time"] - 15 * DAY)),
        lambda da: xr.where(da > -99, da, 0),
        lambda da: da[::-1],
    ],
)
def test_intervals_survive_or_yield_to_corrected_stamps(end_stamped, change):
    da, plain = end_stamped
    assert da.time_interval_start[0] == plain.time[0]
    for other in (da, plain):
        assert lead(other, change(da)) == pytest.approx(0, abs=0.1)


def test_intervals_of_a_lazy_file_compute_nothing(end_stamped, tmp_path):
    with nothing_computed(), xcwt.open_dataset(tmp_path / "in.nc", chunks={"time": 50}) as ds:
        pair = xcwt.cross(ds.x.drop_isel(time=[7]), end_stamped[1])
    assert "from a's 1700-02-01 00:00:00 with b's 1700-01-01" in pair.history


def test_stamps_that_are_moved_on_purpose_give_a_lag(tmp_path):
    edges = EDGES["seasons"]
    da = through_a_file(series(signal(np.arange(ROWS)), edges[:-1]), tmp_path, (edges[:-1], edges[1:]))
    assert lead(da, da.assign_coords(time=da.time.copy(data=edges[1:]))) == pytest.approx(1, abs=0.06)


def test_bounds_that_say_nothing_new_add_no_coordinates(tmp_path):
    edges = EDGES["months"]
    da = through_a_file(series(noise(ROWS), edges[:-1] + 14 * DAY), tmp_path, (edges[:-1], edges[1:]))
    assert list(da.coords) == ["time"]


@pytest.mark.parametrize("kind", ["months", "seasons", "years"])
def test_bounds_that_are_the_first_and_last_day_as_cdo_writes_them(kind, tmp_path):
    starts, lasts = EDGES[kind][:-1] + DAY / 2, EDGES[kind][1:] - DAY / 2
    da = through_a_file(series(signal(np.arange(ROWS)), lasts), tmp_path, (starts, lasts))
    assert lead(series(da.values, EDGES[kind][:-1]), da) == pytest.approx(0, abs=1e-9)


def test_the_command_keeps_intervals(end_stamped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    end_stamped[1].to_netcdf("plain.nc")
    for line in ("transform in.nc w.nc", "inverse w.nc back.nc", "coherence back.nc plain.nc c.nc --surrogates 1"):
        main(line.split())
    with xcwt.open_dataset("c.nc") as pair:
        assert abs(pair.phase).max() < 1e-6
        assert "from a's 1700-02-01 00:00:00 with b's 1700-01-01 00:00:00" in pair.history


def test_intervals_that_partly_overlap_pair_by_name_with_a_warning(tmp_path):
    values = signal(np.arange(ROWS))
    with pytest.warns(UserWarning, match="b's lie 9 months later"):
        assert lead(series(values, EDGES["years"][:-1]), series(values, EDGES["water years"][:-1])) == pytest.approx(0)
    nine = EDGES["days"] + DAY * 9 / 24
    rain = through_a_file(series(values, nine[1:]), tmp_path, (nine[:-1], nine[1:]))
    with pytest.warns(UserWarning, match="b's lie 9 hours later"):
        assert lead(series(values, EDGES["days"][:-1]), rain) == pytest.approx(0)


def test_a_guessed_calendar_or_step_yields_to_the_other_axis():
    days = dates("1991", 2500, "D", "noleap")
    codes, dated = series(noise(2500), spelled(days, "%Y%m%d")[0]), series(noise(2500), days)
    composites = series(noise(230), parts_of_years("8-day", 5)[:-1])
    pairs = [(codes[:300], dated), (codes, dated.convert_calendar("standard")), (codes, codes[:300])]
    for a, b in [*pairs, (composites, composites[46:92])]:
        for both in ((a, b), (b, a)):
            assert abs(xcwt.cross(*both, voices=1).cross.imag).max() < 1e-9


def ages(years_ce, units, name="age", late=0):
    """The signal at these years, on an axis of such units."""
    step = abs(years_ce[1] - years_ce[0])
    zero = 2000 if "b2k" in units else 1950
    size = 1000 if units.startswith("k") else 1
    values = years_ce if "CE" in units else (zero - years_ce) / size
    coords = {name: (name, values, {"units": units})}
    return xr.DataArray(signal(years_ce / step - late), coords, name, "x")


AGES = ["yr BP", "ka BP", "kaBP", "yr b2k", "kyr b2k", "cal yr B.P.", "ka", "years CE"]


@settings(max_examples=80)
@given(st.data(), st.sampled_from([1, 20, 100, 1000]), st.integers(0, 2))
def test_ages_and_years_of_any_era(data, step, delay):
    records = []
    with tempfile.TemporaryDirectory() as folder:
        for late in (0, delay):
            units = data.draw(st.sampled_from(AGES if late or records else AGES[:-2] + AGES[-1:]))
            # Round numbers in each one's own era.
            newest = {"b2k": 2000, " CE": 1000}.get(units[-3:], 1950) if step > 1 else 1900
            years = (newest - step * np.arange(ROWS))[:: data.draw(st.sampled_from([1, -1]))]
            da = ages(years, units, "year" if "CE" in units else data.draw(st.sampled_from(["age", "time"])), late)
            records.append(round_trip(da, folder) if data.draw(st.booleans()) else da)
    if all("CE" in da[da.dims[0]].units for da in records):
        return
    first = records[0][records[0].dims[0]]
    assert lead(*records, step / (1000 if first.units[0] == "k" else 1)) == pytest.approx(
        delay, abs=0.01 + 0.06 * delay
    )


@pytest.mark.parametrize(
    ("name", "attrs", "sign"),
    [
        ("age", {}, 1),
        ("time", {"units": "ka"}, 1),
        ("x", {"units": "kyr", "long_name": "Age"}, 1),
        ("time", {"units": "ka BP"}, -1),  # a model's -22 to 0
    ],
)
@pytest.mark.parametrize("options", [{}, {"dt": 1}])
def test_the_series_that_comes_earlier_leads(name, attrs, sign, options):
    age = np.arange(600.0)
    early, late = (
        xr.DataArray(np.cos(2 * np.pi * (age - earlier) / 41), {name: (name, sign * age, attrs)}, name, label)
        for earlier, label in ((5, "early"), (0, "late"))
    )
    for other in (late, late.drop_vars(name)):
        pair = xcwt.coherence(early, other, periods=[38, 41, 44], surrogates=1, **options)
        assert np.degrees(pair.phase[1, 300]) == pytest.approx(360 * 5 / 41, abs=0.1)
    phase = early.cwt(periods=[41], **options).cwt.phase()[0]
    assert np.angle(np.exp(1j * (phase[300] - phase[301]).item())) == pytest.approx(2 * np.pi / 41, rel=1e-3)


def test_only_the_first_phase_on_ages_warns(monkeypatch):
    da = ages(1950 - 100 * np.arange(ROWS), "yr BP")
    for take in (
        lambda: da.cwt().cwt.phase(),
        lambda: xcwt.cross(da, da),
        lambda: xcwt.coherence(da, da, surrogates=1),
    ):
        monkeypatch.setattr(direction, "_warned", False)
        da.cwt().cwt.power()
        with pytest.warns(UserWarning, match="opposite sign"):
            take()
        take()


@pytest.mark.parametrize("order", [1, -1])
def test_results_on_ages_work_like_any_other(order, tmp_path):
    da = ages(1950 - 100 * np.arange(ROWS), "yr BP").drop_isel(age=[50, 51])[::order]
    forwards = da.assign_coords(age=-da.age.values).rename(age="time").cwt(wavelet="velocity_response", voices=2)
    da.cwt(wavelet="velocity_response", voices=2).cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc") as w:
        np.testing.assert_allclose(w.coef, forwards.coef)
        np.testing.assert_array_equal(w.isel(age=slice(20, None)).cwt.reliable(), forwards.cwt.reliable()[:, 20:])
        xr.testing.assert_allclose(w.cwt.inverse().dropna("age"), da)
        with pytest.raises(ValueError, match="first order"):
            w.isel(age=slice(None, None, -1)).cwt.reliable()
    with xr.open_dataset(tmp_path / "w.nc") as plain:
        assert plain.attrs["xcwt_format_version"] == 2


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_the_real_end_stamped_file(data_dir, tmp_path):
    with xcwt.open_dataset(data_dir / "cesm_trefht_endstamp_1600.nc") as ds:
        da = ds.TREFHT[:ROWS, 0, 0].load()
    corrected = da.assign_coords(time=da.time.copy(data=ds.time_bnds.values[:ROWS, 0]))
    for other in (round_trip(da, tmp_path), da.convert_calendar("standard"), corrected):
        assert lead(da, other) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("freq", ["MS", "ME", "QE-NOV", "YS-APR", "YS-OCT", "YE", "6MS"])
@pytest.mark.parametrize("hours", [0, 12])
def test_dates_against_their_own_decimal_years(freq, hours):
    stamps = pd.date_range("1800", periods=ROWS, freq=freq) + hours * DAY / 24
    time, attrs = spelled(stamps, "decimal")
    values = signal(np.arange(ROWS))
    assert lead(series(values, stamps), series(values, time, **attrs)[3:]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("start", "months", "freq"),
    [
        (1, 3, "QS"),
        (1, 6, "6MS"),
        (1, 12, "YS"),
        (1, 12, "YE"),
        (7, 12, "YS-JUL"),
        (10, 12, "YS-OCT"),
        (10, 12, "YE-SEP"),
    ],
)
def test_resampled_against_coarsened(start, months, freq):
    stamps = pd.date_range(f"1900-{start}", periods=60 * months, freq="MS")
    monthly = series(signal(np.arange(stamps.size) / months), stamps)
    assert lead(monthly.resample(time=freq).mean(), monthly.coarsen(time=months).mean()) == pytest.approx(0, abs=1e-9)


def test_two_readings_that_differ_are_warned_of():
    monthly = series(signal(np.arange(720) / 12), pd.date_range("1900-07", periods=720, freq="MS"))
    with pytest.warns(UserWarning, match="two ways"):
        assert lead(monthly.resample(time="YE-JUN").mean(), monthly.coarsen(time=12).mean()) == pytest.approx(0)


@pytest.mark.parametrize("middle", [1904.5, 1905, 1905.5])
def test_decades_stamped_in_their_middle(middle):
    values = signal(np.arange(95))
    starts = series(values, pd.date_range("1900", periods=95, freq="10YS", unit="s"))
    assert lead(starts, series(values, middle + 10 * np.arange(95), units="years")) == pytest.approx(0, abs=1e-9)


def test_a_winter_is_not_paired_with_one_that_it_does_not_touch(tmp_path):
    decembers = pd.date_range("1800", periods=ROWS, freq="YS-DEC")
    winters = series(signal(np.arange(ROWS)), decembers + 45 * DAY)
    winters = through_a_file(winters, tmp_path, (decembers, decembers + 90 * DAY))
    with pytest.warns(UserWarning, match="partly overlap"):
        assert lead(series(winters.values, decembers), winters) == pytest.approx(0)


@pytest.mark.parametrize("freq", ["D", "MS", "h"])
def test_the_same_instants_in_two_time_zones(freq):
    stamps, values = pd.date_range("2001", periods=ROWS, freq=freq, tz="UTC"), signal(np.arange(ROWS))
    assert lead(series(values, stamps), series(values, stamps.tz_convert("America/New_York"))) == pytest.approx(0)


@pytest.mark.parametrize("hours", [100, 5000])
def test_hourly_instants_need_no_coordinates_however_many(hours, tmp_path):
    stamps = pd.date_range("2001", periods=hours, freq="h")
    assert list(through_a_file(series(noise(hours), stamps), tmp_path, (stamps, stamps)).coords) == ["time"]


def test_daily_instants_meet_at_their_own_times(tmp_path):
    def snapshots(hour):
        stamps = EDGES["days"][:-1] + hour * DAY / 24
        return through_a_file(series(signal(np.arange(ROWS) + hour / 24), stamps), tmp_path, (stamps, stamps))

    assert lead(snapshots(0), snapshots(18)) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "attrs", "is_age"),
    [
        *(("time", {"units": units}, True) for units in ("ybp", "kya", "Mya", "Ga", "1000 years BP", "kyr BP1950")),
        *((name, {}, True) for name in ("IceAge", "gasage", "time_ka", "ka", "ageBP", "age_b2k")),
        *(("time", attrs, True) for attrs in ({"long_name": "time (ka)"}, {"standard_name": "age"}, {"units": "BCE"})),
        ("year", {"long_name": "age (yr BP)"}, True),
        ("year", {"long_name": "calendar year from age model"}, False),
        ("year", {"long_name": "Year (negative = BC)"}, False),
        ("year", {"long_name": "year before harvest"}, False),
        ("time", {"long_name": "Year of the Little Ice Age reconstruction"}, False),
        ("time", {"units": "kyr"}, False),
        ("stage", {}, False),
        ("depth", {"units": "m", "long_name": "depth of age"}, False),
    ],
)
def test_which_axes_are_ages(name, attrs, is_age):
    numbers = 1000 + np.arange(ROWS)
    a, b = (xr.DataArray(signal(numbers - shift), {name: (name, numbers, attrs)}, name) for shift in (0, 2))
    assert lead(a, b) == pytest.approx(-2 if is_age else 2, abs=0.15)


def test_a_stated_present_and_doubtful_negative_ages():
    years = 1900 - np.arange(ROWS)
    stated = ages(years, "yr b2k")
    stated.age.attrs.update(units="years BP", long_name="years before present (present = 2000)")
    assert lead(stated, ages(years, "yr BP")) == pytest.approx(0)
    with pytest.warns(UserWarning, match="lies in the future"):
        series(noise(140), np.arange(-140, 0), units="years BP").cwt()


@pytest.mark.parametrize("month", [0, 2, 6, 11])
def test_one_month_of_each_year_from_end_stamped_data(month, tmp_path):
    edges = dates("1700", 12 * 60 + 1, "MS", "noleap")
    values = signal(np.arange(12 * 60) / 12)
    ends = through_a_file(series(values, edges[1:]), tmp_path, (edges[:-1], edges[1:]))
    for stamps in (edges[:-1], edges[:-1] + 14 * DAY):
        for every in (3, 12):
            assert lead(ends[month::every], series(values, stamps)[month::every]) == pytest.approx(0, abs=1e-9)
    with pytest.warns(UserWarning, match="partly overlap") if month not in (0, 6) else contextlib.nullcontext():
        assert lead(ends[month::12], series(values[month::12], edges[:-1:12])) == pytest.approx(0, abs=1e-9)
