"""What the engines share that follow each individual of a general model, in NumPy."""
