"""Failures that are not the user's input, and need no traceback."""


class RunError(RuntimeError):
    """The run cannot go on. Finished work is kept; the command exits with status 1."""
