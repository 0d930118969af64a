"""Any graph, simulated with seeded runs."""
