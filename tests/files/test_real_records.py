"""Published files, each with a quirk that has a synthetic test of its own elsewhere."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance import cf_errors
from reference import error
from samples import field, series

import xcwt

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
MONTH = (1 / 12, "years")
RECORDS = [
    ("ahccd_stations_noleap", "tasmax", (1, "days")),
    ("cesm2_siconc_noleap", "siconc", MONTH),
    ("cesm_trefht_endstamp_1600", "TREFHT", MONTH),
    ("climdiv_months_since", "PRECT_WY_CD10", MONTH),
    ("era5_date_yyyymmdd", "tp", MONTH),
    ("era5_hourly_missing_month", "2T_GDS0_SFC", (1, "hours")),
    ("ersstv5_global_monthly", "sst", MONTH),
    ("global_temp_yyyymm_year", "TAveGl", MONTH),
    ("global_temp_yyyymm_year", "TAveGlAn", (1, "years")),
    ("hadgem2_tas_360day_nc3", "tas", MONTH),
    ("mjo_rmm_daily_gaps", "rmm1", (1, "days")),
    ("mpiesm_tos_midmonth_bnds", "tos", MONTH),
    ("oisst_daily_coastal", "sst", (1, "days")),
    ("soi_darwin_monthly", "SOI_Darwin", MONTH),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "variable", "step"), RECORDS)
def test_step_round_trip_and_cf(data_dir, tmp_path, name, variable, step):
    with xcwt.open_dataset(data_dir / f"{name}.nc") as ds:
        da = ds[variable].load()
    w = da.cwt(voices=2)
    assert (float(w.period[0]) / 2, w.period.units) == (pytest.approx(step[0]), step[1])
    w.cwt.to_netcdf(tmp_path / "w.nc")
    (time,) = w.coi.dims
    da = da.isel({time: da[time].notnull().values})
    with xcwt.open_dataset(tmp_path / "w.nc") as saved:
        back = saved.cwt.inverse()
    assert back.count() == da.count()
    back = back.sel({time: da[time]})
    assert error(back + 1, da + 1) < (1e-5 if da.dtype == "float32" else 1e-10)
    if errors := cf_errors(tmp_path / "w.nc"):  # checking an input can take minutes
        assert errors.keys() <= cf_errors(data_dir / f"{name}.nc").keys()


@pytest.mark.slow
def test_a_clean_input_gives_files_without_cf_errors(tmp_path):
    da = (
        field(40)
        .assign_coords(crs=((), np.int32(0), {"grid_mapping_name": "latitude_longitude"}))
        .assign_attrs(grid_mapping="crs")
    )
    w = da.cwt(voices=3)
    for result in (
        w,
        w.cwt.global_spectrum(),
        w.cwt.band_power((0.3, 0.8)),
        xcwt.cross(da, da),
        xcwt.coherence(da, da, surrogates=1),
    ):
        result.cwt.to_netcdf(tmp_path / "w.nc")
        assert cf_errors(tmp_path / "w.nc") == {}


@pytest.mark.slow
def test_the_tide_peaks_at_12_42_hours(data_dir):
    table = np.loadtxt(data_dir / "tide_can1998_hourly.dtf")
    da = series(np.where(table[:, 6] == 2, np.nan, table[:, 5]), pd.to_datetime(table[:, 0], unit="s", origin="1998"))
    power = da.cwt(period_range=("6 hours", "2 days"), voices=200, wavelet=xcwt.Morlet(100)).cwt.global_spectrum().power
    assert float(power.period[power.argmax("scale")]) == pytest.approx(12.42, abs=0.04)


def test_arctic_oscillation_and_baltic_ice_are_coherent_in_anti_phase(data_dir):
    tables = (np.loadtxt(data_dir / f"grinsted_{name}.txt") for name in ("jao", "jbaltic"))
    result = xcwt.coherence(*(xr.DataArray(t[:, 1], {"year": t[:, 0].astype(int)}) for t in tables))
    reliable = result.cwt.reliable()
    significant = (result.coherence > result.threshold) & reliable
    assert result.sizes["year"] == 147
    assert significant.sum() / reliable.sum() > 0.2  # chance would give 0.05
    assert np.cos(result.phase).where(significant).mean() < -0.9
