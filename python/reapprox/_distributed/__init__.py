"""The smooth part of a problem whose rows are the blocks of a Dask array."""
