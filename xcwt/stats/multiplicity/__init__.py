"""Tests that allow for multiple comparisons: patches, a peak at any period, and the false discovery rate."""
