"""The `sojourn` command, which runs notebooks and writes what their records hold."""


class BookError(Exception):
    """The command cannot go on. The message is written for the user."""
