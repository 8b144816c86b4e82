"""The Stan programs, as text with their includes filled in."""

import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the programs inside the package; a checkout has them beside it.
STAN_FOLDER = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"


@cache
def source(program: str) -> str:
    """One self-contained text, so that no runtime has to find an include by its path."""
    text = (STAN_FOLDER / f"{program}.stan").read_text(encoding="utf-8")
    text = re.sub(r"(?m)^#include (\S+)\.stan$", lambda match: source(match[1]), text)
    # Comments use Greek letters, which a compiler under a Windows code page may choke on.
    return re.sub(r"(?m)\s*//.*$", "", text)
