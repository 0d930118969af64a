"""The files that users bring. Each format has its own module."""
