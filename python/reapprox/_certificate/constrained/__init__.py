"""The gap of a problem with penalties or bounds on C x."""
