"""The stored format of model files and pickles."""
