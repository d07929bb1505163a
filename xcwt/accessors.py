"""The public calls. They only delegate, and import late so that ``import xcwt`` stays quick."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any

import xarray as xr

from .core.wavelets import Wavelet
from .labelled.inputs.arguments import Band, Dimensions, Lag1, Mask, Period, Periods

if TYPE_CHECKING:
    from .plot import Plot


@xr.register_dataarray_accessor("cwt")  # type: ignore[no-untyped-call]
class TransformAccessor:
    """``da.cwt``: call it to transform a DataArray."""

    def __init__(self, da: xr.DataArray) -> None:
        self._da = da

    def __call__(
        self,
        dim: Hashable | None = None,
        *,
        wavelet: Wavelet | str = "morlet",
        period_range: Band | None = None,
        voices: float = 12,
        periods: Periods | None = None,
        scales: Periods | None = None,
        units: str | None = None,
        dt: Period | None = None,
        boundary: str = "zero",
        detrend: str | None = "mean",
        deseason: str | tuple[str, ...] | None = None,
        norm: str | float = "energy",
        gaps: str = "bridge",
        method: str = "fft",
        degree: int = 3,
        synthesis: str | None = None,
        grid_step: Period | None = None,
    ) -> xr.Dataset:
        """Return the continuous wavelet transform along time; lazy if the array is.

        A period, a scale or `dt` is a number in `units`, or a string such as ``"18 months"``.

        A complex array is a vector, ``u + 1j * v``. Its coefficients have the dimension ``sense``, with the labels
        ``"counterclockwise"`` and ``"clockwise"``, and need a complex wavelet.

        Parameters
        ----------
        dim : str, optional
            The time dimension. It is found if it is left out.
        wavelet : Wavelet or str
            ``"morlet"``, ``"paul"``, ``"dog"``, ``"mexican_hat"``, ``"morse"``, ``"velocity_response"``,
            or an instance such as ``xcwt.Morlet(8)``.
        period_range : (shortest, longest), optional
            The ends of a geometric ladder, which starts at the shortest. By default, two steps and
            the longest period with any time outside the cone of influence.
        voices : float
            Scales an octave.
        periods, scales : sequence, optional
            An explicit list, with any spacing, instead of the ladder.
        units : str, optional
            The unit of scale and period. By default it follows from the time axis.
        dt : float or str, optional
            The step. It overrides the coordinate, and the rows are then taken as they stand.
        boundary : {"zero", "reflect", "periodic"}
            How each series continues past its ends. An axis that is not time, such as longitude, is a
            circle under ``"periodic"``: it has no cone of influence, and its ladder reaches the circumference.
        detrend : {"mean", "linear", None}
            What to remove first. It goes into ``lowpass``, so the inverse restores it.
        deseason : {"year", "day", ("year", "day")}, optional
            Remove the mean cycle too, fitted with the trend to the values present. It also goes into ``lowpass``.
        norm : {"energy", "amplitude"} or float
            Torrence & Compo's norm; the one in which a sinusoid has its own amplitude; or
            Masuda's exponent p, which multiplies the first by (scale / dt) ** (1/2 - p).
        gaps : {"bridge", "linear", "raise"}
            What to do with missing values inside a series' record: give them their conditional mean under the
            series' own AR(1) fit; draw a straight line, under which the tests do not hold their rates; or refuse.
        method : {"fft", "direct", "spline", "atrous", "wwz"}
            The algorithm. ``"fft"`` is exact, and the fastest. ``"wwz"`` is for uneven stamps: it fits a Morlet
            wavelet to the samples round each time of an even grid. It has no inverse, and its thresholds vary in time.
        degree : int
            The degree of the splines, or of the a trous filter.
        synthesis : {"single", "double"}, optional
            Which pair of residuals to store. ``"single"`` wherever the wavelet allows it.
        grid_step : float or str, optional
            For ``"wwz"``, the step of the result. By default, the median step of the samples.

        Returns
        -------
        xarray.Dataset
            ``coef``, ``lowpass``, ``highpass``, ``missing``, ``present``, ``variance``, ``lag1`` and what else
            the tests need,
            with the coordinates ``scale``, ``period``, ``frequency`` and ``coi``.

        Raises
        ------
        MemoryError
            If the array is not chunked and the result cannot fit in memory.
        """
        from .labelled.inputs.options import Options
        from .labelled.transforms.forward import transform

        options = Options(
            wavelet=wavelet,
            period_range=period_range,
            voices=voices,
            periods=periods,
            scales=scales,
            units=units,
            dt=dt,
            boundary=boundary,
            detrend=detrend,
            deseason=deseason,
            norm=norm,
            gaps=gaps,
            method=method,
            degree=degree,
            synthesis=synthesis,
            grid_step=grid_step,
        )
        return transform(self._da, dim, options)


@xr.register_dataset_accessor("cwt")  # type: ignore[no-untyped-call]
class ResultAccessor:
    """``w.cwt``: what can be done with a result."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def __call__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(
            f"cwt() transforms one variable; select one of {list(self._ds.data_vars)}, as in ds['name'].cwt()"
        )

    def inverse(
        self,
        *,
        periods: Band | None = None,
        where: Mask | None = None,
        residuals: bool | None = None,
        method: str = "auto",
    ) -> xr.DataArray:
        """Return the series again, or the part of it that some coefficients carry.

        Parameters
        ----------
        periods : (shortest, longest), optional
            Keep this band, both ends included. It warns if the scales do not cover it, or are too coarse.
        where : xarray.DataArray of bool, optional
            Keep the coefficients where this holds.
        residuals : bool, optional
            Whether to add ``lowpass`` and ``highpass``. By default, only if no coefficient is left out.
        method : {"auto", "direct", "lstsq"}
            ``"direct"`` is the single integral or, under ``synthesis="double"``, Masuda's approximate
            double integral. ``"lstsq"`` gives the series whose transform is nearest to the coefficients.
            ``"auto"`` is whichever is exact and cheaper.

        Returns
        -------
        xarray.DataArray
            With the name, dimensions, coordinates, attributes and float type of the input. A vector's is complex, and
            has only the senses that are selected.
        """
        from .labelled.result.inverse import inverse

        return inverse(self._ds, periods, where, residuals, method)

    def power(self, rectify: bool = False) -> xr.DataArray:
        """Return the squared modulus of the coefficients.

        `rectify` gives sinusoids of equal amplitude equal peaks: it is the energy norm's power over scale (Liu et al.
        2007). Under ``norm="amplitude"`` the peaks are equal already, and the values stay as they are.
        """
        from .labelled.analyses.power import power

        return power(self._ds, rectify)

    def phase(self) -> xr.DataArray:
        """Return the angle of complex coefficients, or that by which the first of a pair leads, in radians."""
        from .labelled.analyses.phase import phase

        return phase(self._ds)

    def ellipse(self) -> xr.Dataset:
        """Return the ellipse that a vector traces at each period and time, in the data's own unit under every norm.

        Returns
        -------
        xarray.Dataset
            The semi-axes ``major`` and ``minor``, the latter negative if clockwise; ``inclination``, from 0 to pi
            counterclockwise from the u axis; and ``rotary``, which is +1 for a counterclockwise circle.
        """
        from .labelled.analyses.ellipse import ellipse

        return ellipse(self._ds)

    def entropy(self) -> xr.DataArray:
        """Return the wavelet entropy of each series (Yi, Xin & Yin, eq. 37): low where power is concentrated."""
        from .labelled.analyses.entropy import entropy

        return entropy(self._ds)

    def reliable(self, max_missing: float = 0.1) -> xr.DataArray:
        """Return True outside each series' own cone of influence and away from its gaps.

        Parameters
        ----------
        max_missing : float
            Inner gaps may remove less than this share of the power that is expected of the series' red noise.
        """
        from .labelled.analyses.reliable import reliable

        return reliable(self._ds, max_missing)

    def significance(
        self, level: float = 0.95, lag1: Lag1 = None, *, formulas: str = "auto", noise: str = "red"
    ) -> xr.DataArray:
        """Return the power that noise exceeds with probability ``1 - level``, for each scale and series.

        It holds away from gaps and from the record's ends. `significant` allows for those at each time.

        Parameters
        ----------
        level : float
            The confidence level.
        lag1 : float or xarray.DataArray, optional
            The noise's lag-1 autocorrelation. By default, each series' own.
        formulas : {"auto", "torrence_compo", "exact"}
            The published approximations, or the noise's spectrum integrated over the wavelet. ``"auto"``
            is the latter, except in the pointwise and band tests of Morlet 6 with a given `lag1`.
        noise : {"red", "power_law"}
            AR(1) noise, or the power law that fits each series. The latter refuses inner gaps.
        """
        from .labelled.analyses.significance import significance
        from .labelled.nulls.noise_options import NoiseOptions

        return significance(self._ds, level, NoiseOptions(lag1, formulas, noise))

    def significant(
        self,
        level: float | None = None,
        lag1: Lag1 = None,
        *,
        formulas: str = "auto",
        noise: str = "red",
        max_missing: float = 0.1,
        test: str = "pointwise",
    ) -> xr.DataArray:
        """Return True where a coefficient is `reliable`, and above a threshold that allows for gaps and ends.

        It tests a transform's power, or the result of a pair, which has its level already.

        Parameters
        ----------
        level, lag1, formulas, noise
            As for `significance`. The level is 0.95 by default.
        max_missing : float
            As for `reliable`. The test holds its rate up to 0.5.
        test : {"pointwise", "patch"}
            ``"patch"`` keeps only whole patches, so heavy that ``1 - level`` of noise records have any.
            It is for power and coherence, and takes its `level` here for both.
        """
        from .labelled.analyses.significant import significant
        from .labelled.nulls.noise_options import NoiseOptions

        return significant(self._ds, level, NoiseOptions(lag1, formulas, noise), max_missing, test)

    def p_value(
        self, lag1: Lag1 = None, *, formulas: str = "auto", noise: str = "red", max_missing: float = 0.1
    ) -> xr.DataArray:
        """Return the chance that noise has more power than each coefficient; NaN where that is not `reliable`.

        The arguments are those of `significant`, which holds where this is under ``1 - level``.
        """
        from .labelled.analyses.p_value import p_value
        from .labelled.nulls.noise_options import NoiseOptions

        return p_value(self._ds, NoiseOptions(lag1, formulas, noise), max_missing)

    def global_spectrum(
        self,
        level: float = 0.95,
        lag1: Lag1 = None,
        reliable_only: bool = False,
        *,
        formulas: str = "auto",
        noise: str = "red",
        test: str = "pointwise",
        rectify: bool = False,
        pool: Dimensions = None,
    ) -> xr.Dataset:
        """Return ``power`` averaged over the times that have a value, with its ``threshold`` and ``p_value``.

        Parameters
        ----------
        level, lag1, formulas, noise
            As for `significance`.
        reliable_only : bool
            Average only where `reliable` holds.
        test : {"pointwise", "any_period"}
            ``"any_period"`` sets the two so that ``1 - level`` of noise records pass at any of the periods.
        rectify : bool
            Divide the power and the threshold as `power` does.
        pool : str or list of str, optional
            Dimensions to average power over too, such as an ensemble's members. The test takes them as independent.
        """
        from .labelled.analyses.global_spectrum import global_spectrum
        from .labelled.nulls.noise_options import NoiseOptions

        return global_spectrum(self._ds, level, NoiseOptions(lag1, formulas, noise), reliable_only, test, rectify, pool)

    def band_power(
        self, periods: Band, level: float = 0.95, lag1: Lag1 = None, *, formulas: str = "auto", noise: str = "red"
    ) -> xr.Dataset:
        """Return ``power``, the variance of a band through time, and its ``threshold``.

        Parameters
        ----------
        periods : (shortest, longest)
            The band, both ends included. It warns if the scales do not cover it. Scales that are too coarse to
            add up to a variance give a warning, or a ValueError if the error can be over a quarter.
        level, lag1, formulas, noise
            As for `significance`.
        """
        from .labelled.analyses.band_power import band_power
        from .labelled.nulls.noise_options import NoiseOptions

        return band_power(self._ds, periods, level, NoiseOptions(lag1, formulas, noise))

    def band_mean(
        self, periods: Band, level: float = 0.95, lag1: Lag1 = None, *, noise: str = "red", pool: Dimensions = None
    ) -> xr.Dataset:
        """Return ``power``, a band's variance over the whole record, with its ``threshold`` and ``p_value``: maps.

        It is corrected for what ends and gaps remove. The scales at the band's ends count by their share in it.

        Parameters
        ----------
        periods
            As for `band_power`.
        level, lag1, noise
            As for `significance`.
        pool
            As for `global_spectrum`.
        """
        from .labelled.analyses.band_mean import band_mean
        from .labelled.nulls.noise_options import NoiseOptions

        return band_mean(self._ds, periods, level, NoiseOptions(lag1, "exact", noise), pool)

    @property
    def plot(self) -> Plot:
        """Call it for the figure of any result, or call ``.plot.summary()``. It needs matplotlib."""
        from .plot import Plot

        return Plot(self._ds)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF-4 file, chunk by chunk. It replaces an existing one only when it is whole."""
        from .files import writing

        writing.to_netcdf(self._ds, path)

    def to_zarr(
        self,
        target: Any = None,
        *,
        resume: bool = False,
        storage_options: Mapping[str, Any] | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> None:
        """Write a Zarr store, chunk by chunk. It can be opened only once every chunk is known to be there.

        Parameters
        ----------
        target : str, path or zarr store
            A store at a path is replaced when the new one is complete. A URL, such as ``"s3://bucket/w.zarr"``, or a
            store object is written in place, and a complete store there is never replaced.
        resume : bool
            Go on from an interrupted write of the same job, and compute only the chunks that it lacks. If there is
            none, start from the beginning. Whatever ends this write, its finished chunks are kept.
        storage_options : dict, optional
            For a URL, the options of its fsspec file system, such as ``endpoint_url``.
        path : str or path, optional
            Another name for `target`.

        Raises
        ------
        ValueError
            Under `resume`, if the interrupted write had another recipe, or its input has changed.
        """
        from .files import writing

        if (target is None) == (path is None):
            raise TypeError(f"to_zarr() got target={target!r} and path={path!r}; give one of them")
        writing.to_zarr(self._ds, path if target is None else target, resume, storage_options)


def cross(
    a: xr.DataArray, b: xr.DataArray, *, level: float = 0.95, formulas: str = "auto", **cwt_options: Any
) -> xr.Dataset:
    """Return the cross-wavelet transform of two records, on their common span.

    Parameters
    ----------
    a, b : xarray.DataArray
        They must have the same step, except under ``method="wwz"``. Their other dimensions broadcast.
    level, formulas
        As for ``w.cwt.significance``.
    **cwt_options
        As for ``da.cwt``.

    Returns
    -------
    xarray.Dataset
        ``cross``, which is Wa conj(Wb), and the red-noise ``threshold`` on its modulus.
    """
    from .labelled.analyses.cross import cross as cross_of

    return cross_of(a, b, level, formulas, cwt_options)


def coherence(
    a: xr.DataArray,
    b: xr.DataArray,
    *,
    controls: Sequence[xr.DataArray] = (),
    smoothing: float = 1,
    level: float = 0.95,
    surrogates: int = 300,
    seed: int = 0,
    **cwt_options: Any,
) -> xr.Dataset:
    """Return the wavelet coherence of two records, on their common span.

    Parameters
    ----------
    a, b : xarray.DataArray
        They must have the same step, except under ``method="wwz"``. Their other dimensions broadcast.
    controls : list of xarray.DataArray
        Records whose part in both is taken out first, which gives partial coherence.
    smoothing : float
        The width of the window in time, over the usual one. A wider one finds weaker relations, but blurs their times.
    level : float
        The confidence level.
    surrogates : int
        The number of pairs of red-noise series behind the threshold.
    seed : int
        Their random seed.
    **cwt_options
        As for ``da.cwt``. The wavelet must be complex.

    Returns
    -------
    xarray.Dataset
        ``coherence`` (squared, from 0 to 1), ``phase`` (radians, positive where `a` leads) and ``threshold``.
    """
    from .labelled.analyses.coherence import CoherenceOptions
    from .labelled.analyses.coherence import coherence as coherence_of

    return coherence_of(a, b, controls, CoherenceOptions(smoothing, level, surrogates, seed), cwt_options)


def multiple_coherence(
    a: xr.DataArray,
    predictors: Sequence[xr.DataArray],
    *,
    smoothing: float = 1,
    level: float = 0.95,
    surrogates: int = 300,
    seed: int = 0,
    **cwt_options: Any,
) -> xr.Dataset:
    """Return the share of a record's local power that several others explain together.

    Parameters
    ----------
    a : xarray.DataArray
        The record to explain.
    predictors : list of xarray.DataArray
        They must have its step, except under ``method="wwz"``. The other dimensions of them all broadcast.
    smoothing, level, surrogates, seed, **cwt_options
        As for `coherence`.

    Returns
    -------
    xarray.Dataset
        ``coherence`` (squared, from 0 to 1) and ``threshold``.
    """
    from .labelled.analyses.coherence import CoherenceOptions
    from .labelled.analyses.multiple_coherence import multiple_coherence as coherence_of

    return coherence_of(a, predictors, CoherenceOptions(smoothing, level, surrogates, seed), cwt_options)


def band_coherence(
    a: xr.DataArray,
    b: xr.DataArray,
    periods: Band,
    *,
    controls: Sequence[xr.DataArray] = (),
    level: float = 0.95,
    **cwt_options: Any,
) -> xr.Dataset:
    """Return the coherence, lead and gain of two records, pooled over time and a band: for a field, maps.

    Parameters
    ----------
    a, b, controls
        As for `coherence`.
    periods : (shortest, longest)
        The band. The ladder follows from it.
    level : float
        The confidence level of the threshold and of the intervals.
    **cwt_options
        As for ``da.cwt``. The wavelet must be complex.

    Returns
    -------
    xarray.Dataset
        ``coherence`` (squared) with its ``threshold`` and ``p_value``; ``phase`` (radians) and ``lag`` (in the unit
        of the periods), both positive where `a` leads; ``gain`` (`b` for each unit of `a`); and the half-widths of
        their intervals, ``phase_error``, ``lag_error`` and ``gain_error``.
    """
    from .labelled.analyses.band_coherence import band_coherence as coherence_of

    return coherence_of(a, b, periods, controls, level, cwt_options)


def global_coherence(
    a: xr.DataArray, b: xr.DataArray, *, controls: Sequence[xr.DataArray] = (), level: float = 0.95, **cwt_options: Any
) -> xr.Dataset:
    """Return the coherence, lead and gain of two records at each period, pooled over time.

    The arguments and the variables are those of `band_coherence`.
    """
    from .labelled.analyses.global_coherence import global_coherence as coherence_of

    return coherence_of(a, b, controls, level, cwt_options)


def fdr(p: xr.DataArray, q: float = 0.05, dim: Dimensions = None) -> xr.DataArray:
    """Return True where the rule of Benjamini & Hochberg (1995) rejects: on average, at most `q` of those are false.

    Parameters
    ----------
    p : xarray.DataArray
        The p-values, such as a map's ``p_value``. NaN is left out, and gives False.
    q : float
        The false discovery rate.
    dim : str or list of str, optional
        The dimensions whose p-values are judged together. By default, all.
    """
    from .labelled.analyses.false_discovery import fdr as discoveries

    return discoveries(p, q, dim)


def open_dataset(path: Any, *, wavelet: Wavelet | None = None, **kwargs: Any) -> xr.Dataset:
    """Open a saved result, or an ordinary input, from netCDF or Zarr; or a table, as `read_table` does.

    For inputs it also decodes ``months since`` and ``years since``, masks netCDF's default fills and
    codes outside a valid range, and makes a grid mapping and the names of stations coordinates.

    Parameters
    ----------
    path : str, path or zarr store
        The file or store. It may be a URL that fsspec knows, such as ``"s3://bucket/w.zarr"``.
    wavelet : Wavelet, optional
        Your own wavelet, if the result was made with one: a file cannot hold code.
    **kwargs
        For `xarray.open_dataset`, such as ``chunks={}`` and ``storage_options``. For a table: ``chunks``, and those
        of `read_table`.
    """
    from .files import reading

    return reading.open_dataset(path, wavelet, kwargs)


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    time: str | int | Sequence[str | int] | None = None,
    station: str | int | Sequence[str | int] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    dayfirst: bool | None = None,
    century: int | None = None,
    **pandas_options: Any,
) -> xr.Dataset:
    """Read a station table, from text or an ``.xlsx`` workbook, as it was downloaded.

    What is left out is found from the file, and noted in ``history``. Where the file allows two readings, the error
    names the line and the argument that settles it.

    Parameters
    ----------
    path : str, path or open file
        The table. It may be packed with gzip.
    time : str, int or list of them, optional
        The column or columns of the stamps, by title or by place from 0. ``[]`` says that there are none.
    station : str, int or list of them, optional
        The column of the stations' names. ``[]`` says that all the rows are one record.
    missing : list of numbers and str, optional
        The codes for a missing value. By default, those that the file declares, and the usual ones, such as -9999,
        where they stand far from the rest of their column. Empty cells, ``NA`` and the like are always missing.
    dayfirst : bool, optional
        Whether 01/02/2003 is in February.
    century : int, optional
        Of two-digit years, the century of the earliest, such as 1900.
    **pandas_options
        As pandas means them: ``sep``, ``widths``, ``colspecs``, ``quotechar``, ``comment``, ``decimal``, ``thousands``,
        ``encoding``, ``sheet_name``, ``header``, ``names``, ``usecols``, ``skiprows``, ``skipfooter``, ``nrows``,
        ``on_bad_lines``, ``na_values``, ``date_format``, ``converters`` and ``dtype``.

    Returns
    -------
    xarray.Dataset
        A variable for each column of numbers, on ``time``, and on ``station`` too if there are several. A lone
        quantity without a title is called ``value``.
    """
    from .files.tables import reading, table_options

    return reading.read_table(path, table_options.checked(time, station, missing, dayfirst, century, **pandas_options))
