"""Reads data files, and stores models."""
