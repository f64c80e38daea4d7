"""The measurements behind docs/accuracy.md. `python -m tests.studies` prints its tables."""
