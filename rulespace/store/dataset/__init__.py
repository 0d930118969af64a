"""A study or a store as an xarray dataset."""
