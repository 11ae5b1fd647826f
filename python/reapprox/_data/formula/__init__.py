"""Formulas: a stage of the encoder that makes splines, bands and interactions of its columns."""
