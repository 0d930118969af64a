"""Notice that a plugin has changed since a store was begun."""
