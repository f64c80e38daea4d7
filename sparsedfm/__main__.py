"""Run the command line as ``python -m sparsedfm``."""

from sparsedfm.cli import main

if __name__ == "__main__":
    main(prog_name="sparsedfm")
