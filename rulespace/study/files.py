"""Find and read a study file, and find the files that it names."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from rulespace.errors import InputError, brief, suggest
from rulespace.model.registry import REGISTRY
from rulespace.readers.source import read_text

#: A TOML string or comment.
_TOML_TEXT = re.compile(r'''("""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)''')


def find_study(study: str | os.PathLike[str]) -> Path:
    """The path of a study that is given as a file, or by a registered name."""
    path = Path(study).expanduser()
    if not os.path.isfile(path) and REGISTRY.has("study", str(study)):
        return Path(REGISTRY.find("study", str(study)).path)
    if not os.path.exists(path):
        beside = [str(file) for file in path.parent.glob("*.toml")]
        names = [entry.name for entry in REGISTRY.entries("study")] + beside
        raise InputError(
            f"No study file or bundled study is named {brief(str(study))}. {suggest(study, names)}"
        )
    return path


def read_study(path: Path) -> dict[str, Any]:
    text = read_text(path, "study file")
    # TOML allows neither a Greek letter in a bare key nor the Unicode minus in a number.
    pieces = _TOML_TEXT.split(text)
    pieces[::2] = [
        re.sub(r"[^\W\d]\w*(?=\s*=)", _quote_key, piece).replace("−", "-") for piece in pieces[::2]
    ]
    try:
        return tomllib.loads("".join(pieces))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        quoted = f" That line is {brief(line.strip())}." if line else ""
        raise InputError(
            f"The study file {path} is not valid TOML: {error}.{quoted} Put text and expressions "
            'in straight quotes ("), and write decimals as in 0.1.'
        ) from None


def _quote_key(match: re.Match[str]) -> str:
    return match[0] if match[0].isascii() else f'"{match[0]}"'


def is_file(kind: str, text: str, folder: Path = Path()) -> bool:
    """Whether the text is meant as a file, and not as the name of a registered entry."""
    looks_so = any(sign in text for sign in "./\\") or os.path.isfile(folder / text)
    return looks_so and not REGISTRY.has(kind, text)


def located(file: str | os.PathLike[str], folder: Path) -> Path:
    """A file that a study names, from the study's ``folder``. It may be typed as on Windows."""
    path = folder / Path(file).expanduser()
    return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))
