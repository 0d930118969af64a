"""A Study through the solvers: into a store or memory, on threads, dask or SLURM."""
