"""The exceptions that callers may catch."""


class InputError(ValueError):
    """Something that the user supplied cannot be used. The message names the cause and is fit to show as it is."""


class BackendError(RuntimeError):
    """A solver back end cannot run here, or failed while it ran. The message says why."""


class Cancelled(Exception):
    """The caller asked for the solve to stop. The work done so far is kept for the next call."""
