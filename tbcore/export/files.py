"""Saving a report without losing anybody's work.

Each file holds a checksum of the rest: in a comment of the LaTeX, or among a PDF's
properties. So a file whose checksum holds was written here, and is unchanged since.
"""

import os
import re
from collections.abc import Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from tbcore.errors import ModelError

#: Goes into each file. `save` puts the checksum in place of its zeros.
UNSIGNED = "tbcore checksum " + 16 * "0"
_MARK = re.compile(rb"tbcore checksum [0-9a-f]{16}")


def read_path(path: Any) -> Path:
    """Return the place of the LaTeX file, whose name also begins its figures' names."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"`path` is {path!r:.60}. Give one such as 'chapter.tex'.")
    place = Path(path).expanduser()
    if not re.fullmatch(r"\w[\w-]*\.tex", place.name, re.ASCII):
        raise ModelError(
            f"The report cannot be named {place.name!r}. Use letters, digits, - and _, "
            "and end with .tex, as in 'chapter.tex'."
        )
    return place


def require_ours(paths: Iterable[Path]) -> None:
    """Refuse to go on if writing these files would lose something."""
    for path in paths:
        try:
            if not (path.exists() or path.is_symlink()):
                continue
            content = path.read_bytes() if path.is_file() else b""
        except OSError as error:
            raise _failure(path, error) from None
        mark = _MARK.search(content)
        if not mark or content != _signed(content):
            why = "has been edited" if mark else "was not written by tb.report"
            raise ModelError(
                f"{path} {why}, so nothing was saved. Choose another path, or give "
                "overwrite=True to replace it."
            )


def save(files: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write all the files, after checking every one of them."""
    if not overwrite:
        require_ours(files)
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(_signed(content))
        except OSError as error:
            raise _failure(path, error) from None


def _signed(content: bytes) -> bytes:
    checksum = sha256(_MARK.sub(b"", content, 1)).hexdigest()[:16]
    return _MARK.sub(f"tbcore checksum {checksum}".encode(), content, 1)


def _failure(path: Path, error: OSError) -> ModelError:
    return ModelError(
        f"{path} cannot be written: {error.strerror}. Choose another path."
    )
