"""The coherence of one pair of 1,800 months, beside pycwt's on the same scales, in CPU time."""

import warnings
from contextlib import redirect_stdout

import pycwt
from common import cpu_seconds, import_the_rest, table
from whole_jobs import MONTHS, red

import xcwt
import xcwt.labelled.analyses.coherence


def rows():
    a, b = red(MONTHS).astype(float), red(MONTHS, seed=1).astype(float)
    first = cpu_seconds(lambda: xcwt.coherence(a, b))
    again = min(cpu_seconds(lambda: xcwt.coherence(a, b)) for _ in range(5))
    count = a.cwt().sizes["scale"]

    def theirs(**options):
        with redirect_stdout(None):
            return cpu_seconds(lambda: pycwt.wct(a.values, b.values, 1 / 12, J=count - 1, **options))

    untested = min(theirs(sig=False) for _ in range(5))
    yield "a later call; pycwt without a threshold", again, untested, untested / again
    tested = theirs(mc_count=300, cache=False, progress=False)
    yield "the first call; both with a threshold from 300 surrogates", first, tested, tested / first


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    import_the_rest()
    table("Coherence of one pair, CPU seconds", ("call", "xcwt", "pycwt", "speed-up"), rows())
