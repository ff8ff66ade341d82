"""The one exception for input that cannot be used."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and the remedy."""
