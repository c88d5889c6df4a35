"""The exceptions. Their messages are the command line's."""


class Error(Exception):
    """Anything that gridshape raises of its own. A code that cannot be met is a result, and no error."""


class InputError(Error, ValueError):
    """Bad arguments or input: the command line's exit code 2."""


class RunError(Error, RuntimeError):
    """A failure while running, such as a full disk: the command line's exit code 1."""
