"""Coherence pooled over time, and perhaps over a band. It starts from `estimates.py`."""
