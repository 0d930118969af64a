"""Run a rule on objects that record its arithmetic, to get its expression graph."""
