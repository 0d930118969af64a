"""What a dataset holds, how to read it in tiles, and how to solve points that it lacks."""
