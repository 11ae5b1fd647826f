"""Paths, which solve one problem at many strengths, and their cross-validation."""
