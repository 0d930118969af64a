"""What a rule does in a well-mixed population, finite or infinite."""
