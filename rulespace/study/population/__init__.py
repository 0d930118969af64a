"""Who a study's population is made of: its types, individuals, mutants and start."""
