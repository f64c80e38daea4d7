"""What drives the public models from start to finish: from files to a nowcast, and backtests."""
