"""Noise models and their fits, the wavelet power that they give on an endless record, and chi-square quantiles."""
