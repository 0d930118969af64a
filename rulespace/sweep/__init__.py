"""Study -> plan of blocks -> dask -> zarr store."""
