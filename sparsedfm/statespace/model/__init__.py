"""statsmodels' model class, and model files."""
