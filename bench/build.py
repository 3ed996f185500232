"""Time the build in a copy of the book, against one notebook after another."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent


def build(copy: Path, **settings: str) -> float:
    """Return the seconds that `make book` takes, by the clock on the wall."""
    program = Path(sysconfig.get_path("scripts"), "jupyter-book")
    defaults = {"PYTHONPATH": str(copy), "BOOK_REUSE": "1", "BOOK_JOBS": ""}
    start = time.perf_counter()
    done = subprocess.run(
        [program, "build", copy, "-W", "-n", "--keep-going"],
        env=os.environ | defaults | settings,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - start


def add_a_word(page: Path, after: str) -> None:
    text = page.read_text("utf-8")
    if after not in text:
        sys.exit(f"{page.name} has no {after!r}. Choose another place to edit.")
    page.write_text(text.replace(after, f"{after} edited", 1), "utf-8")


def main() -> None:
    with TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("book", "tbcore"):
            shutil.copytree(ROOT / name, copy / name)
        for name in ("_config.yml", "_toc.yml", "requirements.txt"):
            shutil.copy(ROOT / name, copy)
        # Pyodide is fetched and compiled once, so neither full build pays for that.
        if (ROOT / "_build/pyodide").exists():
            shutil.copytree(ROOT / "_build/pyodide", copy / "_build/pyodide")
        serial = build(copy, BOOK_JOBS="1")
        print(f"{os.cpu_count()} cores. One notebook after another: {serial:.0f} s")

        def report(name: str, target: float) -> None:
            seconds = build(copy)
            ratio = seconds / serial
            verdict = "met" if ratio <= target else "MISSED"
            print(f"{name}: {seconds:.0f} s, ratio {ratio:.2f} ({target} {verdict})")

        for path in (copy / "_build").iterdir():
            if path.name != "pyodide":
                shutil.rmtree(path)
        report("Full build", 0.65)
        add_a_word(copy / "book/running.md", " the")
        report("After editing a Markdown page", 0.2)
        add_a_word(copy / "book/papers/raji-2023.ipynb", "The paper")
        report("After editing a chapter's prose", 0.2)


if __name__ == "__main__":
    main()
