"""The effect of new and revised data on the estimates."""
