"""The kernels of the mean field that are generated from a traced rule."""
