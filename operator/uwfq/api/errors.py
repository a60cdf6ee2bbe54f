"""The error that stands for bad input."""


class InputError(Exception):
    """Input that cannot be used. The message is one line that names the place and the cause."""
