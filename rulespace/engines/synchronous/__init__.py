"""A well-mixed population in which many update at once, solved exactly."""
