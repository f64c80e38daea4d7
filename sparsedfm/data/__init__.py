"""Validated panels, simulated panels and the choice of the number of factors."""
