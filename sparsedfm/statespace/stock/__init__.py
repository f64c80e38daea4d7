"""What joins the model to statsmodels' own classes and smoother."""
