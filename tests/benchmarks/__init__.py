"""Speed and memory. Run ``python -m tests.benchmarks``."""
