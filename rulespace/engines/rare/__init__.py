"""The limit of rare exploration: a population that moves between its pure states."""
