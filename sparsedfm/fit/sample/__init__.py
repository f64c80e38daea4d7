"""A model's data, and new data for it."""
