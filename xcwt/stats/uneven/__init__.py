"""Significance tests for the weighted wavelet Z-transform (Foster 1996) of unevenly sampled records.

Times are in units of the median step, and are sorted in rising order.
"""
