"""The built-in networks."""

from rulespace import Network

NETWORKS = [Network("well-mixed", None, description="everybody meets everybody")]
