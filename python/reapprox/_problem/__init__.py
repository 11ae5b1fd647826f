"""What is minimised: the smooth part, its models and step sizes, and the dual forms."""
