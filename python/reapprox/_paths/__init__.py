"""Paths: one problem at many strengths, and the shortcuts between them."""
