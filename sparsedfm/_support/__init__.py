"""Memory, threads, progress, files and checks of arguments. Nothing here knows the model."""
