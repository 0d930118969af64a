"""The bytes of a store's files."""
