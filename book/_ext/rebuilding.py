"""Sphinx extension: execute the notebooks together, and read only what has changed.

Sphinx warns about a page only while it reads or writes it. To stay strict, every
page is read again after a build that warned, and every page's links are resolved
again in every build.
"""

import json
from pathlib import Path
from typing import Any

import nbformat
from inputs import digest, digest_path, shared_inputs
from runner import NotebookError, load, may_reuse, run_all
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util import logging

LOGGER = logging.getLogger(__name__)


class Build:
    def __init__(self) -> None:
        self.executes = False
        self.sources: dict[str, str] = {}  # each notebook, with its new outputs
        self.digests: dict[str, str] = {}  # what each page is made from

    def take_over(self, app: Sphinx, config: Config) -> None:
        """Do the work of `execute_notebooks: force` in MyST-NB's place."""
        self.executes = config.nb_execution_mode == "force"
        if self.executes:
            config.nb_execution_mode = "off"

    def outdated(self, app: Sphinx, env: BuildEnvironment, *_: set[str]) -> list[str]:
        root = Path(app.srcdir)
        paths = {page: Path(env.doc2path(page)) for page in env.found_docs}
        last = load(last_clean_build(app)) if may_reuse() else {}
        last_clean_build(app).unlink(missing_ok=True)
        if self.executes:
            wanted = {p: page for page, p in paths.items() if p.suffix == ".ipynb"}
            timeout = app.config.nb_execution_timeout
            try:
                notebooks = run_all(list(wanted), root, timeout, LOGGER.info)
            except NotebookError as error:
                raise SphinxError(str(error)) from error
            self.sources = {wanted[p]: nbformat.writes(n) for p, n in notebooks.items()}
        shared = [
            shared_inputs(root),
            digest_path(root / "_config.yml"),
        ]
        for page, path in paths.items():
            source = self.sources.get(page) or path.read_bytes().hex()
            self.digests[page] = digest([shared, source])
        return [page for page in paths if last.get(page) != self.digests[page]]

    def supply_outputs(self, app: Sphinx, page: str, source: list[str]) -> None:
        source[0] = self.sources.get(page, source[0])

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if error is None and app.statuscode == 0 and app._warncount == 0:
            last_clean_build(app).write_text(json.dumps(self.digests), "utf-8")


def last_clean_build(app: Sphinx) -> Path:
    return Path(app.doctreedir, "clean.json")


def every_page(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """An edit to one page can break a link on another, or change its sidebar."""
    return sorted(env.found_docs)


def setup(app: Sphinx) -> dict[str, Any]:
    build = Build()
    app.connect("config-inited", build.take_over)
    app.connect("env-get-outdated", build.outdated)
    app.connect("source-read", build.supply_outputs)
    app.connect("env-updated", every_page)
    app.connect("build-finished", build.finish, priority=900)
    return {"parallel_read_safe": True}
