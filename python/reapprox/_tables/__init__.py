"""The encoder of columns, shared by files, data frames and model files."""
