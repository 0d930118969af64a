"""Update rules: what an individual sees, and how it decides whether to switch."""
