"""Methods: each sets up a run that the driver advances."""
