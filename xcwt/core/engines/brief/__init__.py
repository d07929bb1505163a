"""method="fft" for a record length that only a few series have, under "reflect" or "periodic".

The main engine designs its routes for one length, which takes far longer than to transform a series by them.
This one is slower for each coefficient, and designs nothing that depends on the length.

engine    chooses a route for each octave, by the record's length
octaves   groups the scales, and keeps the filters that all lengths share
routes    sums of harmonics, convolution of the continued record, and the FFT of its whole circle
"""

from .engine import BriefEngine

__all__ = ["BriefEngine"]
