"""Write a dataset or a table to a file."""
