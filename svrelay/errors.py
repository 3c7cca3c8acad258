"""The errors that reach the user as one message, with no traceback."""


class InputError(Exception):
    """Bad input or config (exit status 2). The message names the file, the place and the cure."""


class RelayError(Exception):
    """The work could not be done for a reason other than its input (exit status 1)."""
