"""The values of a study's parameters: axes, tables of cases and Sobol samples."""
