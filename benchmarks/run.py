"""Runs the benchmarks, each in a fresh process: all of them, or those named. `make bench ONLY="speed jobs"`."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

import numpy  # noqa: F401 (it loads BLAS)
from common import ROOT
from threadpoolctl import threadpool_info

SECTIONS = (
    "speed",
    "growth",
    "engines",
    "jobs",
    "whole_jobs",
    "coherence",
    "memory",
    "tables",
    "uneven",
    "calibration",
)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1") | {
    "SSQ_PARALLEL": "0"
}
# A virtual machine may hand freed memory back to its host, and touching it again then costs more than the transform.
# That hits only large outputs, so where xcwt is compared with itself across sizes, glibc is told to keep its memory.
KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**40)}

if unknown := set(sys.argv[1:]) - set(SECTIONS):
    sys.exit(f"unknown benchmarks {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
packages = ("numpy", "scipy", "xarray", "dask", "pycwt", "PyWavelets", "ssqueezepy", "fcwt")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
print(", ".join(f"{name} {version(name)}" for name in packages))
print("BLAS kernels:", *{library.get("architecture") for library in threadpool_info()} - {None}, flush=True)
for section in sys.argv[1:] or SECTIONS:
    # The jobs and memory runs keep a user's default threads: xcwt must tame BLAS by itself there.
    limits = {} if section in ("jobs", "memory") else ONE_THREAD
    limits = limits | KEEP_MEMORY if section in ("growth", "engines") else limits
    program = ["-m", "calibration"] if section == "calibration" else [f"benchmarks/{section}.py"]
    subprocess.run([sys.executable, *program], cwd=ROOT, env=os.environ | limits, check=True)
