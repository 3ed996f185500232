"""The declared inputs of a notebook. Its result is reused while they are unchanged."""

import hashlib
import json
import os
import sys
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any

SETTINGS = ("BOOK_REPOSITORY", "TBCORE_", "PYTHON")  # environment variables, by prefix


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def code_cells(notebook: dict) -> list[dict]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def is_litter(path: Path) -> bool:
    return any(part.startswith(".") or part == "__pycache__" for part in path.parts)


def digest_path(path: Path) -> str:
    """Digest a file's bytes, or a notebook without its prose."""
    try:
        content = path.read_bytes()
    except OSError:
        return "unreadable"
    if path.suffix == ".ipynb":
        try:
            notebook = json.loads(content)
            return digest([title(notebook), code_cells(notebook)])
        except (ValueError, LookupError, TypeError):
            pass  # a damaged notebook counts as any other file
    return hashlib.sha256(content).hexdigest()


def digest_folder(folder: Path) -> str:
    files = {p.relative_to(folder): p for p in folder.rglob("*") if p.is_file()}
    return digest(
        {str(n): digest_path(p) for n, p in files.items() if not is_litter(n)}
    )


def shared_inputs(root: Path) -> str:
    """Digest what every notebook depends on: Python, the packages and this code."""
    return digest(
        [
            str(root),
            sys.version,
            sys.prefix,
            sorted({f"{found.name} {found.version}" for found in distributions()}),
            digest_path(root / "requirements.txt"),
            digest_folder(Path(find_spec("tbcore").origin).parent),
            digest_folder(Path(__file__).parent),
            digest_path(root / "book/references.bib"),
            {k: v for k, v in os.environ.items() if k.startswith(SETTINGS)},
        ]
    )


def own_inputs(path: Path, notebook: dict) -> str:
    """Digest a notebook's code, the data files beside it, and chapters it quotes."""
    beside = {
        file.name: digest_path(file)
        for file in path.parent.iterdir()
        if file.is_file()
        and file.suffix not in (".md", ".ipynb")
        and not file.name.startswith(".")
    }
    # Tags such as raises-exception change how a cell is executed.
    code = [
        [cell["source"], cell["metadata"].get("tags")] for cell in code_cells(notebook)
    ]
    chapters = ""
    if "stored_claims" in json.dumps(code):  # it gathers the chapters' verdicts
        chapters = digest_folder(Path(__file__).parents[1] / "papers")
    kernel = notebook["metadata"].get("kernelspec")
    return digest([title(notebook), code, kernel, beside, chapters])


def title(notebook: dict) -> str:
    """Return the first line, which a chapter's citation quotes."""
    return "".join(notebook["cells"][0]["source"]).partition("\n")[0]
