"""The one error and the one warning that users are meant to see."""


class InputError(ValueError):
    """An input cannot be used. The message names the input and the cause."""


class TefdWarning(UserWarning):
    """A result was computed, but may be less accurate than it looks."""
