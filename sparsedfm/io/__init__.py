"""Reading a panel from a file, as it was downloaded or saved."""
