"""Zarr stores that are complete or refused: writing them, resuming a write, and noticing a lost chunk."""
