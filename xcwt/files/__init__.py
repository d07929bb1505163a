"""netCDF and Zarr: reading, the stored layout, and safe writing."""
