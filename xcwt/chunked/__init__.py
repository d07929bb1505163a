"""Dask support: plans chunks, and applies the NumPy core to each block. Time is the last axis unless stated."""
