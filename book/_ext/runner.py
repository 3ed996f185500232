"""Execute notebooks on all cores, and reuse a result while its inputs are unchanged."""

import json
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import nbformat
from inputs import (
    code_cells,
    digest,
    own_inputs,
    shared_inputs,
)
from nbclient import NotebookClient
from nbformat import NotebookNode


class NotebookError(Exception):
    """A notebook could not be read or executed."""


def may_reuse() -> bool:
    return os.environ.get("BOOK_REUSE") != "0"


def workers() -> int:
    setting = os.environ.get("BOOK_JOBS", "")
    if setting:
        if not setting.isdecimal() or int(setting) < 1:
            raise NotebookError(
                f"BOOK_JOBS is {setting!r}. Give 1 or more, or unset it."
            )
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def load(record: Path) -> dict:
    try:
        return json.loads(record.read_text("utf-8"))
    except (OSError, ValueError):  # never written, or cut short
        return {}


def executed(
    path: Path, record: Path, shared: str, timeout: int, report: Callable[[str], None]
) -> NotebookNode:
    """Return the notebook with its prose, and outputs that are new or still hold."""
    started = time.time()
    notebook = nbformat.read(path, as_version=4)
    own = own_inputs(path, notebook)
    key = digest([shared, own])
    result = load(record)
    if may_reuse() and result.get("key") == key:
        for cell, kept in zip(code_cells(notebook), result["cells"], strict=True):
            cell.outputs = nbformat.from_dict(kept["outputs"])
            cell.execution_count = kept["execution_count"]
        report(f"Reused {path.name}")
    else:
        record.unlink(missing_ok=True)
        for cell in code_cells(notebook):
            cell.outputs, cell.execution_count = [], None
        client = NotebookClient(notebook, timeout=timeout, record_timing=False)
        client.execute(cwd=path.parent)
        seconds = time.time() - started
        if own == own_inputs(path, notebook):  # or an input was edited while it ran
            record.parent.mkdir(parents=True, exist_ok=True)
            result = {"key": key, "cells": code_cells(notebook)}
            record.write_text(json.dumps(result), "utf-8")
        report(f"Executed {path.name} in {seconds:.0f} s")
    # The interpreter's exact version would make each machine's copy differ.
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook


def run_all(
    paths: list[Path],
    root: Path,
    timeout: int = 300,
    report: Callable[[str], None] = print,
) -> dict[Path, NotebookNode]:
    """Return each notebook with its outputs. These are kept in root/_build/results."""
    os.environ["TBCORE_PROGRESS"] = "0"
    # Each core has a kernel, so more threads would only compete.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    shared = shared_inputs(root.resolve())
    notebooks = {}
    # Threads are enough, since each only waits for its kernel.
    with ThreadPoolExecutor(workers()) as pool:
        jobs = {}
        # Large notebooks tend to be slow. Started last, one would leave cores idle.
        for path in sorted(paths, key=os.path.getsize, reverse=True):
            whole = path.resolve()
            record = (
                root / "_build/results" / f"{path.stem}-{digest(str(whole))[:8]}.json"
            )
            jobs[pool.submit(executed, whole, record, shared, timeout, report)] = path
        try:
            for job in as_completed(jobs):
                if error := job.exception():
                    raise NotebookError(f"{jobs[job]} failed: {error}") from error
                notebooks[jobs[job]] = job.result()
        finally:
            pool.shutdown(cancel_futures=True)
    return notebooks
