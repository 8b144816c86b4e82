"""The errors that bad input raises, and the warning for doubtful input."""

from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy.

    Examples
    --------
    >>> from mbwsignal import read_recording
    >>> try:
    ...     read_recording("absent.txt")
    ... except InputError as error:
    ...     "absent.txt" in str(error)
    True
    """


class WriteError(InputError, OSError):
    """A file that could not be written. The message names it, the cause and the remedy."""


class DamagedError(InputError):
    """A missing or damaged file that can be made again, in the study that lies in ``folder``."""

    def __init__(self, message: str, folder: Path) -> None:
        super().__init__(message, folder)
        self.folder = folder

    def __str__(self) -> str:
        return self.args[0]


class TooLittleDataError(InputError):
    """Sound input, but not enough of it for the analysis. The message says how much would do."""


class StudyWarning(UserWarning):
    """The run went on, but its user should know this before using the results.

    `derive_study` gives it, for example when files have gone missing since the last run.

    Examples
    --------
    To make a script stop at one:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", StudyWarning)
    """
