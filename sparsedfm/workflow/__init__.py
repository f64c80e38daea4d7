"""What drives the public models from start to finish: backtests, and the report of a fit."""
