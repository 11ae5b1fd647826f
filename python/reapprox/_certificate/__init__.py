"""The only place that makes a gap.

A gap is exact for data that differs from the user's in the last digits of each entry.
"""
