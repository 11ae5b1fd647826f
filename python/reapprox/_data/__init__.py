"""Files, data frames, and the encoder that turns their columns into a matrix."""
