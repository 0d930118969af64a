"""The well-mixed population: the chain and the mean field, plain and compiled."""
