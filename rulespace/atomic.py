"""Write a file whole or not at all.

The content goes to a hidden draft in the same folder, which is then renamed. So a reader, or a
run that is killed, sees the old file or the new one and never a part. Nothing is flushed to the
disk: files that must survive a power cut carry a checksum.
"""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: The usual ending of a draft. A process that is killed leaves its draft behind.
DRAFT_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path, *, suffix: str = DRAFT_SUFFIX, keep_old: bool = False) -> Iterator[Path]:
    """Yield a draft to write to, which takes the place of ``path`` if nothing is raised.

    Missing folders are created. ``suffix`` ends the draft's name, for writers that take the format
    from it. With ``keep_old`` a file that exists stays, so the first of several writers wins.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{suffix}")
    try:
        yield draft
        if keep_old:
            with suppress(OSError):  # it exists, or this file system has no hard links
                os.link(draft, path)
        if not (keep_old and path.exists()):
            os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, *pieces: bytes, keep_old: bool = False) -> None:
    """Make the pieces, end to end, the content of ``path``. See :func:`replacing`."""
    with replacing(path, keep_old=keep_old) as draft, draft.open("wb") as file:
        file.writelines(pieces)
