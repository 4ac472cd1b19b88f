"""`python -m kurtz` is the `kurtz` command."""

from .cli import main

if __name__ == "__main__":
    main(prog_name="kurtz")
