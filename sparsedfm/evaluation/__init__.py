"""Evidence about a model: backtests and the bootstrap."""
