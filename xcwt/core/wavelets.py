"""The wavelets that users name or subclass. `mother.py` derives their constants."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from . import checks

MAX_ORDER = 500  # of any parameter that sets a wavelet's shape
_MIN_OMEGA0 = 5  # Morlet's spectrum at u = 0 is exp(-omega0^2 / 2) of its peak: 4e-6 at this one


class Wavelet(ABC):
    """Base class of wavelets. A subclass defines `spectrum` and nothing else.

    Everything else is computed from the spectrum: its normalisation, whether the wavelet is real,
    the period of a scale, the cone of influence, and the constants of the inverses and the tests.
    """

    @abstractmethod
    def spectrum(self, u: np.ndarray) -> np.ndarray:
        """Return the Fourier transform of the wavelet.

        Parameters
        ----------
        u : numpy.ndarray
            Scale times angular frequency. It has any shape, and both signs.

        Returns
        -------
        numpy.ndarray
            Real or complex values of the same shape. xcwt scales them to unit energy.
        """

    def _peak(self, q: float) -> float | None:
        """Closed form of the u that maximises u^q |spectrum(u)|, where there is one."""
        return None

    def _efolding(self) -> float | None:
        """Closed form or published value of the e-folding time, in scales, where there is one."""
        return None


def _shape_parameter(name: str, value: object) -> float:
    number = checks.number(name, value, 0)
    if number > MAX_ORDER:
        raise ValueError(f"{name} is {value!r}, over the limit of {MAX_ORDER}; use a smaller one")
    return number


def _power_law(u: np.ndarray, log_norm: float, beta: float, gamma: float, rate: float = 1.0) -> np.ndarray:
    """norm * u^beta * exp(-rate * u^gamma) for u > 0, else 0; through logarithms, which cannot overflow."""
    u = np.asarray(u, dtype=float)
    safe = np.where(u > 0, u, 1.0)
    with np.errstate(over="ignore", under="ignore"):
        return np.where(u > 0, np.exp(log_norm + beta * np.log(safe) - rate * safe**gamma), 0.0)


@dataclass(frozen=True)
class Morlet(Wavelet):
    """A complex sinusoid under a Gaussian.

    Parameters
    ----------
    omega0 : float
        Radians per scale. More gives finer resolution in period, and coarser in time.
    """

    omega0: float = 6.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "omega0", _shape_parameter("omega0", self.omega0))
        if self.omega0 < _MIN_OMEGA0:
            checks.warn(
                f"Morlet omega0={self.omega0:g} is under {_MIN_OMEGA0}, so the wavelet's mean is not negligible; "
                f"use {_MIN_OMEGA0} or more, or Paul or Morse for finer resolution in time"
            )

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        return np.pi**-0.25 * np.exp(-0.5 * (np.asarray(u) - self.omega0) ** 2)

    def _peak(self, q: float) -> float | None:
        discriminant = self.omega0**2 + 4 * q  # of u^2 - omega0 u - q = 0, where the slope is zero
        return (self.omega0 + math.sqrt(discriminant)) / 2 if discriminant > 0 else None

    def _efolding(self) -> float:
        return math.sqrt(2)


@dataclass(frozen=True)
class Paul(Wavelet):
    """An analytic wavelet that is sharp in time.

    Parameters
    ----------
    order : int
        More gives finer resolution in period.
    """

    order: int = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checks.integer("order", self.order, 1, MAX_ORDER))

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        m = self.order
        log_norm = m * math.log(2) - (math.log(m) + math.lgamma(2 * m)) / 2  # of 2^m / sqrt(m (2m - 1)!)
        return _power_law(u, log_norm, beta=m, gamma=1)

    def _peak(self, q: float) -> float | None:
        return self.order + q if self.order + q > 0 else None

    def _efolding(self) -> float:
        if self.order == 4:  # Torrence & Compo round its 0.701 to 1/sqrt(2); published cones use their value
            return math.sqrt(0.5)
        return math.sqrt(math.expm1(2 / (self.order + 1)))  # power falls as (1 + t^2)^-(order + 1)


@dataclass(frozen=True)
class DOG(Wavelet):
    """A derivative of the Gaussian: a real wavelet. Order 2 is the Mexican hat.

    Parameters
    ----------
    order : int
        The derivative. Odd orders use ``synthesis="double"``.
    """

    order: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checks.integer("order", self.order, 1, MAX_ORDER))

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        m = self.order
        log_norm = -math.lgamma(m + 0.5) / 2
        modulus = _power_law(np.abs(u), log_norm, beta=m, gamma=2, rate=0.5)
        phase = (-1, -1j, 1, 1j)[m % 4]  # -(i^m), exactly, and real for an even order
        sign = np.sign(u) if m % 2 else 1  # of u^m
        return phase * modulus * sign

    def _peak(self, q: float) -> float | None:
        return math.sqrt(self.order + q) if self.order + q > 0 else None

    def _efolding(self) -> float:
        return math.sqrt(2)  # of the Gaussian factor, as in Torrence & Compo's Table 1


@dataclass(frozen=True)
class Morse(Wavelet):
    """The generalised Morse wavelet, whose spectrum is u^beta exp(-u^gamma) for u > 0.

    Parameters
    ----------
    gamma : float
        Symmetry. 3 gives the most nearly symmetric spectrum.
    beta : float
        Compactness. ``beta * gamma`` is the time-bandwidth product.
    """

    gamma: float = 3.0
    beta: float = 20.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", _shape_parameter("gamma", self.gamma))
        object.__setattr__(self, "beta", _shape_parameter("beta", self.beta))

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        r = (2 * self.beta + 1) / self.gamma
        # The energy of the bare spectrum is Gamma(r) / (gamma 2^r).
        log_norm = (math.log(self.gamma) + r * math.log(2) - math.lgamma(r)) / 2
        return _power_law(u, log_norm, self.beta, self.gamma)

    def _peak(self, q: float) -> float | None:
        return ((self.beta + q) / self.gamma) ** (1 / self.gamma) if self.beta + q > 0 else None


@dataclass(frozen=True)
class VelocityResponse(Wavelet):
    """Masuda's real, causal wavelet: the reversed velocity of a struck oscillator of period 1.

    Parameters
    ----------
    damping : float
        The damping ratio, between 0 and 1.
    """

    damping: float = 0.05

    def __post_init__(self) -> None:
        object.__setattr__(self, "damping", checks.number("damping", self.damping, 0, 1))

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        u = np.asarray(u)
        return 2j * math.sqrt(self.damping) * u / (4 * np.pi**2 - u**2 - 4j * np.pi * self.damping * u)

    def _efolding(self) -> float:
        return 1 / (2 * np.pi * self.damping)

    def _waveform(self, t: np.ndarray) -> np.ndarray:
        """Masuda's eq. 36 at unit energy. At the jump, t = 0, it takes the mean of the two sides."""
        damping = self.damping
        frequency = math.sqrt(1 - damping**2)  # as a share of the undamped oscillator's
        angle = 2 * np.pi * np.minimum(t, 0)  # the wavelet is 0 for t > 0, where the exponential could overflow
        oscillation = np.cos(frequency * angle) + damping / frequency * np.sin(frequency * angle)
        wave = -np.exp(damping * angle) * oscillation
        return math.sqrt(8 * np.pi * damping) * wave * np.heaviside(-t, 0.5)


BUILT_IN: dict[str, type[Wavelet]] = {
    "morlet": Morlet,
    "paul": Paul,
    "dog": DOG,
    "morse": Morse,
    "velocity_response": VelocityResponse,
}
_ALIASES = {"mexican_hat": "dog", "mexicanhat": "dog", "velocityresponse": "velocity_response"}


def wavelet_class(name: str) -> type[Wavelet]:
    """Return the built-in class that has this name."""
    key = name.strip().lower().replace("-", "_").replace(" ", "_")
    key = _ALIASES.get(key, key)
    if key not in BUILT_IN:
        known = ", ".join(map(repr, [*BUILT_IN, "mexican_hat"]))
        raise ValueError(f"unknown wavelet {name!r}; choose one of {known}, or pass an xcwt.Wavelet")
    return BUILT_IN[key]


def built_in_name(wavelet: Wavelet) -> str | None:
    """Return the name of a built-in wavelet; None for a user's, even one derived from a built-in."""
    return next((name for name, kind in BUILT_IN.items() if type(wavelet) is kind), None)


def as_wavelet(wavelet: object) -> Wavelet:
    """Return the wavelet that a name or an instance stands for."""
    if isinstance(wavelet, str):
        return wavelet_class(wavelet)()
    if not isinstance(wavelet, Wavelet):
        raise TypeError(f"wavelet must be a name or an instance such as xcwt.Morlet(6), got {wavelet!r}")
    return wavelet
