"""A large, well-mixed population with synchrony above 0, simulated with seeded runs."""
