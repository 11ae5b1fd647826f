"""The losses. Each is a weighted sum over the rows, with minimum 0."""
