"""The labelled side of ``method="wwz"``: its transform, its tests and its pairs."""
