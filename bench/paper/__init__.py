"""Regenerates the table and the figures of the paper: `python -m bench.paper`."""
