"""Text, workbooks and arrays as rows of cells, which the other readers start from."""
