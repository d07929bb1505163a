"""Composite Gauss-Legendre rules, and the kernel of a frequency response as its exact Fourier coefficients.

A composite rule cuts a range into panels, and puts the same nodes in each.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

Response = Callable[[np.ndarray], np.ndarray]

# Twenty points interpolate a full cycle of exp(i w l) on one panel to 1e-14.
_ORDER = 20
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)  # on (-1, 1)
# Values at the nodes, times this matrix, are the coefficients of their Legendre series. P_k has norm^2 1 / (k + 1/2).
_TO_LEGENDRE = legendre.legvander(_NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5)

# Two limits end the refinement of a function that no polynomial matches.
_MAX_HALVINGS = 50  # at a jump: a panel is then 1e-15 of its first width, near the spacing of doubles
_MAX_PANELS = 4096  # for one that is rough everywhere, whose panels double each time

_MIN_PANELS_A_SIDE = 32  # between 0 and pi, so that a response is resolved however few lags are asked for
_VALUES_AT_ONCE = 2**19  # of a response: 8 MB of complex numbers
_BELOW_NYQUIST = np.pi * (1 - 1e-15)  # a break within rounding of pi could fall in a panel beyond the last

_SPARE_LAGS = 8  # added to a guess, so that even a very short kernel has outer lags to judge by
_SETTLED_FRACTION = 0.75  # a kernel has ended if trimming leaves no more than this fraction of it
_GROWTH = 3  # from one try to the next: more means fewer tries, and more lags computed in vain


class Rule(NamedTuple):
    """A quadrature rule: the integral of f is the sum of weights * f(nodes)."""

    nodes: np.ndarray
    weights: np.ndarray

    def flat(self) -> Rule:
        """The same rule with all its panels along one axis."""
        return Rule(self.nodes.ravel(), self.weights.ravel())


def gauss(left: np.ndarray, right: np.ndarray) -> Rule:
    """Return the nodes and weights of each panel, along a new last axis."""
    half_width = (right - left)[..., None] / 2
    nodes = left[..., None] + half_width * (1 + _NODES)
    return Rule(nodes, half_width * _WEIGHTS)


def refine(function: Response, edges: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the edges of panels that are halved until a polynomial matches `function` on each, at u and at -u."""
    left, right = edges[:-1], edges[1:]
    for _ in range(_MAX_HALVINGS):
        nodes = gauss(left, right).nodes
        values = np.stack([function(nodes), function(-nodes)])  # (sign, panel, node)
        # The last terms of the series measure its error. Take two, since symmetry can make every other one zero.
        last_terms = np.abs(values @ _TO_LEGENDRE[:, -2:])
        rough = last_terms.max(axis=(0, 2)) > tolerance
        if not rough.any() or edges.size > _MAX_PANELS:
            break
        middle = (left + right)[rough] / 2
        edges = np.union1d(edges, middle)
        left = np.concatenate([left[rough], middle])
        right = np.concatenate([middle, right[rough]])
    return edges


def fourier_coefficients(response: Response, breaks: np.ndarray, lags: int) -> np.ndarray:
    """Return 1/(2 pi) times the integral of response(w) exp(i w l) over (-pi, pi), for |l| <= lags.

    `response` must be smooth between 0, pi, the frequencies `breaks` and their negatives. Panels of
    equal width make the sum over panels an FFT. They meet at 0 and end at +-pi, so the jump that
    Nyquist cuts into a wavelet, and with it the 1/l tail of the kernel, is integrated exactly.
    """
    # More panels than lags, so that none holds more than a cycle of exp(i w l).
    a_side = scipy.fft.next_fast_len(max(_MIN_PANELS_A_SIDE, lags // 2 + 1))
    count = 2 * a_side
    width = 2 * np.pi / count
    left_edges = (np.arange(count) + a_side) % count - a_side  # in widths, in the FFT's order: 0, 1, ..., -2, -1
    broken, broken_terms = _broken_panels(response, breaks, width)

    later = np.zeros(lags + 1, complex)  # lags 0, 1, 2, ...
    earlier = np.zeros(lags + 1, complex)  # lags 0, -1, -2, ..., of which the first is not used
    nodes_at_once = max(1, _VALUES_AT_ONCE // count)
    for start in range(0, _ORDER, nodes_at_once):
        some = slice(start, start + nodes_at_once)
        offsets = (1 + _NODES[some, None]) / 2  # from a panel's left edge, in widths
        weights = _WEIGHTS[some, None] * width / 2
        terms = response((left_edges + offsets) * width) * weights + 0j  # (node, panel)
        terms[:, broken] = broken_terms[:, some].T
        # exp(i w l) has a factor for the panel's edge, which the FFT applies, and one for the node's offset.
        sums = scipy.fft.ifft(terms, norm="forward", overwrite_x=True)
        phases = _offset_phases(some.start, some.stop, count, lags)
        later += np.einsum("nl,nl->l", sums[:, : lags + 1], phases)
        earlier[1:] += np.einsum("nl,nl->l", sums[:, : -lags - 1 : -1], phases[:, 1:].conj())
    return np.concatenate([earlier[:0:-1], later]) / (2 * np.pi)


@lru_cache(maxsize=2)
def _offset_phases(start: int, stop: int, count: int, lags: int) -> np.ndarray:
    """exp(i w l) for the offsets w of some nodes within their panel. Successive scales ask for the same."""
    return np.exp(1j * np.pi / count * (1 + _NODES[start:stop, None]) * np.arange(lags + 1))


def _broken_panels(response: Response, breaks: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the panels that hold a break, and what stands in for weight * response at their nodes, (panel, node).

    The response is not smooth on such a panel, but exp(i w l) is, and its values at the nodes give its Legendre
    series. So it is enough to integrate the response against each Legendre polynomial, piece by piece.
    """
    # Frequencies count in widths here, so that panel p runs from p to p + 1.
    breaks = breaks[(breaks > 0) & (breaks < _BELOW_NYQUIST)] / width
    breaks = np.concatenate([-breaks, breaks])
    panels = np.unique(np.floor(breaks))

    edges = np.unique(np.concatenate([breaks, panels, panels + 1]))
    left, right = edges[:-1], edges[1:]
    is_piece = np.isin(np.floor(left), panels)  # the others are the stretches between broken panels
    left, right = left[is_piece], right[is_piece]
    owner = np.floor(left)

    nodes, weights = gauss(left, right)
    within_owner = 2 * (nodes - owner[:, None]) - 1  # from -1 to 1
    polynomials = legendre.legvander(within_owner, _ORDER - 1)
    piece_moments = np.einsum("pn,pnk->pk", response(nodes * width) * weights * width, polynomials)
    moments = np.zeros((panels.size, _ORDER), complex)
    np.add.at(moments, np.searchsorted(panels, owner), piece_moments)
    return panels.astype(int), moments @ _TO_LEGENDRE.T


def trim(taps: np.ndarray, tolerance: float) -> np.ndarray:
    """Drop the outer lags of a centred kernel, losing at most `tolerance` of its norm."""
    middle = taps.size // 2
    energy = taps.real**2 + taps.imag**2
    lost = np.cumsum(energy[:middle] + energy[:middle:-1])  # from both ends inwards
    allowed = tolerance**2 * energy.sum()
    spare = int(np.searchsorted(lost, allowed, side="right"))
    return taps[spare : taps.size - spare]


def grow_kernel(
    taps_up_to: Callable[[int], np.ndarray], guess: float, tolerance: float, limit: int
) -> tuple[np.ndarray, bool]:
    """Return a kernel trimmed within `tolerance`, up to lag `limit`, and whether it ends by that lag."""
    lags = min(int(guess) + _SPARE_LAGS, limit)
    while True:
        taps = taps_up_to(lags)
        trimmed = trim(taps, tolerance)
        if trimmed.size <= _SETTLED_FRACTION * taps.size:
            return trimmed, True
        if lags >= limit:
            return taps, False
        lags = min(_GROWTH * lags, limit)
