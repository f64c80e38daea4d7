"""The command line: ``sparsedfm nowcast``, ``backtest``, ``fit`` and ``demo``."""

from sparsedfm.cli.commands import main

__all__ = ["main"]
