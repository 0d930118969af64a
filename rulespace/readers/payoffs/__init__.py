"""Files of payoff matrices."""
