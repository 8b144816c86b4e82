"""A file on the desktop that starts the app."""

import ctypes
import os
import shlex
import sys
from pathlib import Path

from platformdirs import user_desktop_path

from mbwsignal import InputError

_MARK = "Starts the mbw app."
_UTF8_PAGE = 65001


def make_shortcut(study: Path | None = None, folder: Path | None = None) -> Path:
    """Write it for this Python, which need not be on the path. It may open a ``study``."""
    # Without -P, Python would import a statistics.py that lies on the desktop.
    command = [sys.executable, "-P", "-m", "mbwmodel", "app"]
    command += [str(study.resolve())] if study else []
    suffix, content = _launcher(command)
    path = (folder or user_desktop_path()) / f"mbw{suffix}"
    if path.exists() and _MARK.encode() not in path.read_bytes():
        raise InputError(f"{path} exists, and mbw did not write it. Rename it, and try again.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    path.chmod(0o755)
    return path


def _launcher(command: list[str]) -> tuple[str, bytes]:
    if sys.platform == "win32":
        try:  # The console's own code page is the one that every version reads.
            return ".cmd", _batch_file(command, ctypes.windll.kernel32.GetOEMCP())
        except UnicodeEncodeError:
            return ".cmd", _batch_file(command, _UTF8_PAGE)
    suffix = ".command" if sys.platform == "darwin" else ".sh"
    return suffix, os.fsencode(f"#!/bin/sh\n# {_MARK}\nexec {shlex.join(command)}\n")


def _batch_file(command: list[str], code_page: int) -> bytes:
    line = " ".join(f'"{part}"'.replace("%", "%%") for part in command)  # Or it starts a variable.
    lines = ("@echo off", f"rem {_MARK}", f"chcp {code_page} >nul", "title mbw", line)
    return "\r\n".join([*lines, "if errorlevel 1 pause", ""]).encode(f"cp{code_page}")
