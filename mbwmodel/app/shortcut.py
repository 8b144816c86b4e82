"""A file on the desktop that starts the app."""

import shlex
import sys
from pathlib import Path

from platformdirs import user_desktop_path

from mbwsignal import InputError

_MARK = "Starts the mbw app."


def make_shortcut(study: Path | None = None, folder: Path | None = None) -> Path:
    """Write it for this Python, which need not be on the path. It may open a ``study``."""
    command = [sys.executable, "-m", "mbwmodel", "app", *([str(study.resolve())] if study else [])]
    suffix, text = _launcher(sys.platform, command)
    path = (folder or user_desktop_path()) / f"mbw{suffix}"
    if path.exists() and _MARK.encode() not in path.read_bytes():
        raise InputError(f"{path} exists, and mbw did not write it. Rename it, and try again.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    path.chmod(0o755)
    return path


def _launcher(platform: str, command: list[str]) -> tuple[str, str]:
    if platform == "win32":  # The file is UTF-8, and in it a percent sign would start a variable.
        line = " ".join(f'"{part}"'.replace("%", "%%") for part in command)
        lines = ("@echo off", f"rem {_MARK}", "chcp 65001 >nul", "title mbw", line)
        return ".cmd", "\r\n".join([*lines, "if errorlevel 1 pause", ""])
    suffix = ".command" if platform == "darwin" else ".sh"
    return suffix, f"#!/bin/sh\n# {_MARK}\nexec {shlex.join(command)}\n"
