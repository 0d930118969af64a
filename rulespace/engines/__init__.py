"""The ways of solving a model. Arrays in, arrays out: nothing here knows dask, zarr or xarray."""
