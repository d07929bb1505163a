"""Squared coherence of even records, pooled over time and perhaps over a band. Start reading at `estimate.py`."""
