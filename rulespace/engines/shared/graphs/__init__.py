"""What a rule does at the nodes of a graph."""
