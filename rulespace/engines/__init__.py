"""The ways of solving a model. Arrays in, arrays out: nothing here knows dask, zarr or xarray.

``engine`` says what an engine must tell about itself, and ``choice`` picks one for each point.
To add an engine, write its folder and add a line below. The first one that takes a point gets it.
"""

from rulespace.engines.choice import add_engine

add_engine("rulespace.engines.chain.engine")
add_engine("rulespace.engines.synchronous.engine")
add_engine("rulespace.engines.synchronous_simulation.engine")
add_engine("rulespace.engines.mean_field.engine")
add_engine("rulespace.engines.counts.engine")
add_engine("rulespace.engines.counts_simulation.engine")
add_engine("rulespace.engines.counts_flow.engine")
add_engine("rulespace.engines.graph_exact.engine")
add_engine("rulespace.engines.graph_simulation.engine")
add_engine("rulespace.engines.fixation.engine")
add_engine("rulespace.engines.coalescence.engine")
add_engine("rulespace.engines.agent_exact.engine")
add_engine("rulespace.engines.agent_simulation.engine")
add_engine("rulespace.engines.rare.engine")
add_engine("rulespace.engines.contest.engine")
