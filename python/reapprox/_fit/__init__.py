"""What the command and the estimators both call: from a sample to a model and its summary."""
