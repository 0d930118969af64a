"""The format on disk: blocks, files, and creating, verifying and opening a store."""
