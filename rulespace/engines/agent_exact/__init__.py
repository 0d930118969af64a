"""A few individuals of a general model, solved exactly over all their configurations."""
