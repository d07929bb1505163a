"""The lock round every call into the netCDF library, which is not safe on threads.

It must be the very lock that xarray's readers hold while we write, and xarray gives that no public name.
`tests/test_upstream.py` fails if it moves or changes its meaning.
"""

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK as LOCK

__all__ = ["LOCK"]
