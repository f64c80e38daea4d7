"""The model's parts, each with its own mathematics."""
