"""The weighted wavelet Z-transform (WWZ) of unevenly sampled records. Times rise, and count median steps."""
