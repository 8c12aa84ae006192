"""The errors that leoical raises on purpose. The command line shows them without a traceback."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the file, the place and the cause."""


class InfeasibleError(InputError):
    """A well-formed requirement that no design was found to meet. The message gives the best that can be reached."""


class InputWarning(UserWarning):
    """An input is usable but doubtful, such as old orbital elements."""
