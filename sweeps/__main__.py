"""`python -m sweeps` is the `relopt` command."""

from sweeps.cli import main

if __name__ == "__main__":
    main()
