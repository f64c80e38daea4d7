"""Plots and the HTML report. Only the modules in this package import matplotlib."""
