"""Programs and files of the last release must keep working. Only public names are used here."""
