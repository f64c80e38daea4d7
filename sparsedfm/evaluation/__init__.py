"""Evidence about a model: the number of factors, the bootstrap, benchmarks and scores."""
