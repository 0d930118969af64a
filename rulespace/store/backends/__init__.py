"""The places that can hold a store: a folder, an fsspec URL or a zip file."""
