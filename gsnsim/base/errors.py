"""The errors that reach a user as a message, without a traceback."""


class InputError(ValueError):
    """A mistake in what the user gave. The message names the file, the place and the fix."""


class EmptyError(InputError):
    """A file holds no data. Among several, it may be passed over."""


class ProtocolError(InputError):
    """A protocol is ill-formed, or failed while it ran."""
