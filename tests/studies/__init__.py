"""The measurements behind the manual. `python -m tests.studies` prints their tables."""
