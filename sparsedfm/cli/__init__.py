"""The command line: ``sparsedfm demo`` and ``sparsedfm fit``."""

from sparsedfm.cli.commands import main

__all__ = ["main"]
