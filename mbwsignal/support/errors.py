"""The errors that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""


class TooLittleDataError(InputError):
    """Sound input, but not enough of it for the analysis. The message says how much would do."""
