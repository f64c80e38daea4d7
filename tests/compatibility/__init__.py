"""Programs and files of every release must keep working. Only public names are used here."""
