"""What several engines use. Nothing here imports an engine."""
