"""method="spline": the wavelet projected on B-splines (Vrhel, Lee & Unser)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy.special

from .. import checks, quadrature
from ..mother import Mother, mother_of
from ..spec import Spec
from ..wavelets import Wavelet, as_wavelet
from .cascade import CascadeEngine

DEGREES = (1, 3, 5)
_WARN_ABOVE = 0.01  # the paper's threshold
_WARN_SLACK = 1.001  # so that a ladder that starts just at `finest_scale` draws no warning
_MAX_CHECKED_VOICES = 24  # each costs a projection, and the finest tend to have the largest errors
_ALIASES = 32  # copies of the band, on each side, that a projection fits; all the energy beyond counts as lost

# The search for the finest scale.
_SAFE_FACTOR = 4  # it starts from a scale whose error is this many times smaller than the one allowed
_DESCENT = 1.05  # and comes down by this ratio: a smaller one misses fewer bumps in the error, and takes longer
_BISECTIONS = 20  # these narrow that ratio to 1 + 5e-8
_SMALLEST_SCALE = 1e-3  # the search ends at these two, whatever the error
_LARGEST_SCALE = 1e12

# The filters. Their tolerances lie far below the error of the projection.
_MAX_SAMPLES_PER_CYCLE = 64  # of the base scale: splines approach a wavelet with a jump too slowly for a short filter
_BAND_TOLERANCE = 1e-7  # the share of the wavelet's norm that the inner products may leave out
_MAX_RATE = 16  # Nyquist bands that they integrate over; beyond, the B-spline's own spectrum has fallen off
_TAIL_TOLERANCE = 1e-6  # the share of its norm that a filter may lose at its ends
_GUESS_EFOLDINGS = 5  # the first guess at its reach: a Gaussian envelope has fallen to exp(-25) there
_MAX_EFOLDINGS = 64  # where a wavelet with slow algebraic tails is cut off
_SPARE_LAGS = 32  # on top of that, so that the smallest scales have room for the B-spline
_SETTLED = 1e-15  # the all-pole filter has forgotten where it started when its slowest pole has decayed to rounding


def bspline_samples(degree: int) -> np.ndarray:
    """Return the centred B-spline of an odd degree at the integers where it is not zero."""
    # The B-spline on (0, degree + 1) is the sum over k of (-1)^k C(degree + 1, k) max(x - k, 0)^degree / degree!.
    # scipy.interpolate.BSpline rounds differently, which moves small coefficients by over 1e-12 of their size.
    k = np.arange(degree + 2)
    x = np.arange(1, degree + 1)[:, None]
    signed_binomials = (-1.0) ** k * scipy.special.comb(degree + 1, k)
    terms = signed_binomials * np.maximum(x - k, 0.0) ** degree
    left = terms.sum(axis=1)[: degree // 2 + 1] / math.factorial(degree)  # the right half would cancel badly
    return np.concatenate([left, left[-2::-1]])


@lru_cache(maxsize=256)
def projection_error(mother: Mother, scale: float, degree: int) -> float:
    """Return the distance of the unit wavelet at `scale` from the splines with a knot at every sample."""
    # Panels over (0, pi) that follow the wavelet's spectrum, and are no wider than pi / 4.
    edges = np.union1d(mother.edges / scale, np.linspace(0, np.pi, 5))
    edges = edges[edges <= np.pi]
    nodes, weights = quadrature.gauss(edges[:-1], edges[1:])
    shifts = 2 * np.pi * np.arange(-_ALIASES, _ALIASES + 1)[:, None]
    omega = np.concatenate([nodes.ravel(), -nodes.ravel()]) + shifts  # (alias, frequency)

    # A spline's spectrum is the B-spline's times a function of period 2 pi. So the projection is, at each
    # frequency, a least-squares fit of one factor across the aliases.
    wave = mother.spectrum(scale * omega) * math.sqrt(scale)
    spline = np.sinc(omega / (2 * np.pi)) ** (degree + 1)
    fitted = spline * (wave * spline).sum(axis=0) / (spline**2).sum(axis=0)
    misfit = (np.abs(wave - fitted) ** 2).sum(axis=0)
    lost_within = misfit @ np.tile(weights.ravel(), 2)
    lost_beyond = mother.energy_beyond((2 * _ALIASES + 1) * np.pi * scale)
    return math.sqrt(lost_within + lost_beyond)


@lru_cache(maxsize=64)
def _finest(mother: Mother, error: float, degree: int) -> float:
    high = mother.centre / np.pi  # the scale whose spectrum peaks at Nyquist
    while projection_error(mother, high, degree) > error / _SAFE_FACTOR:
        high *= 2
        if high > _LARGEST_SCALE:
            raise ValueError(f"no scale of {mother!r} has a spline error as small as {error:g}; allow a larger one")
    # Near Nyquist the error does not fall steadily, so come down from a safe scale in small steps.
    low = high / _DESCENT
    while projection_error(mother, low, degree) <= error and low > _SMALLEST_SCALE:
        high = low
        low = high / _DESCENT
    for _ in range(_BISECTIONS):  # not SciPy's bisection, whose result may lie on the side with too large an error
        middle = math.sqrt(low * high)
        if projection_error(mother, middle, degree) > error:
            low = middle
        else:
            high = middle
    return high


def check_degree(degree: object) -> int:
    """Return a spline's degree, if it is one that the engine has."""
    if isinstance(degree, bool) or degree not in DEGREES:
        raise ValueError(f"the degree of a spline must be 1, 3 or 5, got {degree!r}")
    return DEGREES[DEGREES.index(degree)]  # an int, even if given as 3.0


def finest_scale(wavelet: Wavelet | str = "morlet", error: float = 0.01, degree: int = 3) -> float:
    """Return the finest scale that ``method="spline"`` approximates within an error.

    Parameters
    ----------
    wavelet : Wavelet or str
        As for the transform.
    error : float
        The relative L2 distance between the wavelet and its projection on the splines.
    degree : {1, 3, 5}
        The degree of the splines. The error falls as scale ** -(degree + 1).

    Returns
    -------
    float
        The scale, in time steps.
    """
    mother = mother_of(as_wavelet(wavelet))
    error = checks.number("error", error, 1e-12, 1)
    return _finest(mother, error, check_degree(degree))


class SplineEngine(CascadeEngine):
    """Section 3 of the paper: the FIR filters q, the all-pole filter 1/a, and the two-scale filter h."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        degree = spec.degree
        binomials = scipy.special.comb(degree + 1, np.arange(degree + 2))
        self.lowpass = binomials / 2**degree / math.sqrt(2)
        # The filter a is the B-spline's autocorrelation. Its roots are real, and come in pairs z and 1 / z.
        roots = np.roots(bspline_samples(2 * degree + 1)).real
        self._poles = roots[np.abs(roots) < 1]
        slowest = np.abs(self._poles).max()
        self.settling = math.ceil(math.log(_SETTLED) / math.log(slowest))

    @classmethod
    def check(cls, spec: Spec) -> None:
        check_degree(spec.degree)
        super().check(spec)
        first_octave = [scale for scale in spec.scales[:_MAX_CHECKED_VOICES] if scale < 2 * spec.scales[0]]
        error = max(projection_error(spec.mother, scale, spec.degree) for scale in first_octave)
        if error > _WARN_SLACK * _WARN_ABOVE:
            checks.warn(
                f"method='spline' has an error of about {error:.1%} from the scale of {spec.scales[0]:.3g} steps; "
                f"for {_WARN_ABOVE:.0%} start at {_finest(spec.mother, _WARN_ABOVE, spec.degree):.3g} steps "
                "(see xcwt.finest_scale), or use method='fft'"
            )

    def base_scale(self) -> float:
        mother = self.spec.mother
        # An octave above the paper's finest scale, so that the higher octaves inherit a smaller error than its 1%.
        accurate = 2 * _finest(mother, _WARN_ABOVE, self.spec.degree)
        largest = _MAX_SAMPLES_PER_CYCLE * mother.centre / (2 * np.pi)
        return min(accurate, largest)

    def initial(self) -> np.ndarray:
        return bspline_samples(self.spec.degree)

    def voice(self, scale: float) -> np.ndarray:
        mother = self.spec.mother
        order = self.spec.degree + 1
        # The wavelet's spectrum may pass Nyquist, so integrate on a grid `rate` times finer, and keep the whole lags.
        rate = min(math.ceil(mother.band(_BAND_TOLERANCE) / (np.pi * scale)), _MAX_RATE)

        def wavelet_times_spline(omega: np.ndarray) -> np.ndarray:
            return mother.response(scale, rate * omega) * np.sinc(rate * omega / (2 * np.pi)) ** order

        def inner_products(lags: int) -> np.ndarray:
            taps = quadrature.fourier_coefficients(wavelet_times_spline, mother.edges / (scale * rate), rate * lags)
            if mother.is_real:
                taps = taps.real
            return rate * taps[::rate]

        efolding = mother.efolding * scale
        guess = _GUESS_EFOLDINGS * efolding + order  # the B-spline widens the wavelet
        limit = int(_MAX_EFOLDINGS * efolding) + _SPARE_LAGS
        taps, _ = quadrature.grow_kernel(inner_products, guess, _TAIL_TOLERANCE, limit)
        return taps

    def condition(self, phases: np.ndarray) -> np.ndarray:
        import scipy.signal

        for pole in self._poles:  # eqs. 7 and 8, at unit gain
            for _ in range(2):  # forwards and then backwards, since each pass reverses time
                phases = scipy.signal.lfilter([1 - pole], [1, -pole], phases)[:, ::-1]
        return np.ascontiguousarray(phases)
