"""The out-of-sample contests of docs/evidence/forecasts.md."""
