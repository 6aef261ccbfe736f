"""The one error that users are meant to see."""


class InputError(ValueError):
    """A setting, file or name is wrong. The message names the cause; the command exits with status 2."""
