"""Local wavelet coherence: its estimate, its smoothing window, its partial and multiple forms, and its thresholds."""
