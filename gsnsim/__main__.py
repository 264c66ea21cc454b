"""`python -m gsnsim`."""

from gsnsim.cli import main

if __name__ == "__main__":
    main()
