"""A progress bar that appears only when the work turns out to be long."""

import os
from collections.abc import Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")
PATIENCE = 2.0  # seconds: a bar for shorter work would only flicker


def progress(items: Sequence[T], label: str) -> Iterable[T]:
    """Go through the items. TBCORE_PROGRESS=0 in the environment hides the bar."""
    if len(items) < 2 or os.environ.get("TBCORE_PROGRESS") == "0":
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, delay=PATIENCE, leave=False)
