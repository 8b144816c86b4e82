"""Versioned JSON files that users keep: priors and calibrations."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mbwsignal.support.arguments import expect
from mbwsignal.support.errors import InputError
from mbwsignal.support.files import guarded_write


class Document(BaseModel):
    """A checked, unchanging value that knows its file format."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    newest_version: ClassVar[int] = 1

    format: str
    format_version: int = Field(default=1, ge=1, le=newest_version)

    @property
    def digest(self) -> str:
        """Identifies the content, wherever the file lies and whatever it is called."""
        return hashlib.sha256(self.model_dump_json(exclude={"name"}).encode()).hexdigest()[:16]

    @classmethod
    def read(cls, path: Path | str) -> Self:
        """Read the JSON file at ``path``, or raise `InputError` with what is wrong with it."""
        expect("path", path, str, PathLike)
        kind = cls.model_fields["format"].default
        remedy = f"Give an unedited {kind} file, or make it again."
        try:
            content = json.loads(Path(path).read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read as JSON ({error}). {remedy}") from error
        if not isinstance(content, dict) or content.get("format") != kind:
            raise InputError(f'{path} does not say "format": "{kind}". {remedy}')
        version = content.get("format_version", 1)
        if isinstance(version, int | float) and version > cls.newest_version:
            raise InputError(
                f"{path} has format version {version}, and this mbw reads {cls.newest_version}. "
                "Install a newer mbw."
            )
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "content"
            raise InputError(f"{path}, {place}: {first['msg']}. {remedy}") from error

    def write(self, path: Path | str) -> None:
        """Write a JSON file at ``path``, whole or not at all."""
        expect("path", path, str, PathLike)
        with guarded_write(Path(path)) as scratch:
            scratch.write_text(self.model_dump_json(indent=1) + "\n", encoding="utf-8")
