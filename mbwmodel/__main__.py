"""`python -m mbwmodel` is the `mbw` command, for when that is not on the path."""

from mbwmodel.cli import main

if __name__ == "__main__":
    main()
