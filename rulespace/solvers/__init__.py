"""The solvers. Arrays in, arrays out: nothing here knows dask, zarr or xarray."""
