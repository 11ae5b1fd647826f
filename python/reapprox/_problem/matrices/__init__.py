"""Users' matrices, checked and put behind the core's `Matrix`."""
