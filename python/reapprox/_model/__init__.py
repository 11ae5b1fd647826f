"""A fitted model that outlives its process: its predictions, and its file."""
