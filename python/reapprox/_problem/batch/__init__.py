"""Many problems on one matrix: what they share, and the blocks in which they are solved."""
