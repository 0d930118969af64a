"""From a rule's NumPy code to an expression graph, and from that to machine code."""
