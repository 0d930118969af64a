"""What is studied: rules, games, their parameters, and the registry that holds them."""
