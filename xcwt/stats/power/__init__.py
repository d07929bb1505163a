"""The null distributions of wavelet power: at one time, averaged over time or over a band, and for a vector."""
