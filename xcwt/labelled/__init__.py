"""xarray: options, the recipe, the labels of a result, and one file for each analysis."""
