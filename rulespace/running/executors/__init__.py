"""Where blocks are computed: on threads, in helper processes, or on a dask cluster."""
