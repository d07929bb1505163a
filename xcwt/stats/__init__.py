"""Statistics on NumPy arrays: noise models, reliability, coherence and surrogates. Time is the last axis."""
