"""The paths and settings that a user chose on the page."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator

from mbwmodel import Settings
from mbwsignal import InputError

Tables = dict[str, dict[str, Any]]  # Settings, by section and name.


def typed_path(typed: object) -> Path:
    """A path as typed, or as Explorer copies it. The page has no working folder to start from."""
    text = str(typed).strip().strip('"')
    path = Path(text)
    path = path.expanduser() if path.parts[:1] == ("~",) else path
    if "\0" in text or not path.is_absolute():
        raise InputError(f"{text!r} is not a whole path. Start it with the drive or top folder")
    return path


TypedPath = Annotated[Path, BeforeValidator(typed_path)]


class Choices(BaseModel):
    """``settings`` holds only those that the user touched, which overrule the ``settings_file``."""

    settings: Tables = {}
    settings_file: TypedPath | None = None

    def over(self, under: Tables) -> Settings:
        """The choices, laid over other settings."""
        from_file = Settings.load(self.settings_file).model_dump(exclude_unset=True)
        tables: dict[str, Any] = {}
        for layer in (under, from_file, self.settings):
            for section, table in layer.items():
                tables[section] = tables.get(section, {}) | table
        return Settings(**tables)
