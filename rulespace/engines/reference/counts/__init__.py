"""The reference for a well-mixed population of several types and strategies."""
