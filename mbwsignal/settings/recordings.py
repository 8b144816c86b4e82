"""The ``[recordings]`` table."""

from typing import Any

from mbwsignal.settings.section import Section


class RecordingsSettings(Section):
    """Where the study's files are. A relative path starts at the settings file."""

    inputs: tuple[str, ...] = ()
    """The folders, archives and files that hold the recordings."""
    excluded: tuple[str, ...] = ()
    """Folders and files under those, which are not part of the study."""
    reviews: tuple[str, ...] = ()
    """Review files that lie elsewhere, and are read at every run."""
    folders: dict[str, dict[str, dict[str, Any]]] = {}  # noqa: RUF012
    """A folder's own settings, as in `[recordings.folders.'site 2'.signal]`. They hold for all that
    lies under it. The value `'unset'` restores a default there."""
    ids: dict[str, tuple[str, str]] = {}  # noqa: RUF012
    """The file, and the part of it, of each test whose id is not simply that file's name."""
    home: str = ""
    """The study's folder when the paths were written. It finds the files if the study moves."""
