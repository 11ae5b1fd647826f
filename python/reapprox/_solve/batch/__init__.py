"""Solves many problems on one matrix, in stages that each take what the last one left."""
