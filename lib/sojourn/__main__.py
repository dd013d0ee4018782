"""`python -m sojourn` is the `sojourn` command."""

from .command.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
