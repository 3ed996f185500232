"""What the build reuses, what it notices, and the notebooks that Colab opens."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import nbformat
import pytest
import yaml
from built import ROOT
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

KERNEL = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
READER = """import json, os, tbcore
cells = json.load(open("papers/chapter.ipynb"))["cells"]
print("stored_claims", cells[1]["outputs"][0]["text"], "title", cells[0]["source"][0])
print(open("data.txt").read(), os.getenv("TBCORE_COLOUR"), os.path.exists("near.csv"))
print(tbcore.WORD)"""
RUN = """import sys; sys.path.insert(0, "book/_ext")
from pathlib import Path
from runner import run_all
for notebook in run_all([Path("book/reader.ipynb")], Path(".")).values():
    print(*[output.text for output in notebook.cells[1].outputs])"""


def write_notebook(path, prose, code):
    cells = [new_markdown_cell(prose), new_code_cell(code)]
    cells[1].outputs = [nbformat.v4.new_output("stream", text="old")]
    nbformat.write(new_notebook(cells=cells, metadata=KERNEL), path)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def run(folder, *command, **settings):
    environment = os.environ | {"BOOK_REUSE": "1", "PYTHONPATH": str(folder)} | settings
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True
    )
    return done.returncode, done.stdout + done.stderr


@pytest.fixture
def book(tmp_path):
    """A notebook with one input of each kind, and a package of one line as tbcore."""
    shutil.copytree(ROOT / "book/_ext", tmp_path / "book/_ext")
    for folder in ("tbcore", "book/papers"):
        (tmp_path / folder).mkdir()
    (tmp_path / "tbcore/__init__.py").write_text("WORD = 'first'")
    (tmp_path / "book/data.txt").write_text("distant")
    (tmp_path / "requirements.txt").write_text("sympy==1")
    write_notebook(tmp_path / "book/papers/chapter.ipynb", "# Name\n\nProse", "1")
    write_notebook(tmp_path / "book/reader.ipynb", "# Reader\n\nProse", READER)
    return tmp_path


def outcome(book, **settings):
    status, text = run(book, sys.executable, "-c", RUN, **settings)
    assert status == 0, text
    return text


def test_every_input_is_noticed_and_prose_is_not(book):
    chapter, reader = book / "book/papers/chapter.ipynb", book / "book/reader.ipynb"
    assert "Executed" in outcome(book)
    edit(chapter, "Prose", "Other prose")
    edit(reader, "Prose", "Other prose")
    assert re.search("(?s)Reused.*first", outcome(book, UNREAD="1"))
    for path, old, new in [
        (book / "tbcore/__init__.py", "first", "second"),
        (book / "book/data.txt", "distant", "remote"),
        (chapter, '"old"', '"fresh"'),
        (chapter, "# Name", "# Renamed"),
        (reader, "WORD", "WORD, 'extra'"),
    ]:
        edit(path, old, new)
        assert re.findall(r"\w+", new)[-1] in outcome(book)
    (book / "book/near.csv").touch()
    assert "True" in outcome(book)
    edit(book / "requirements.txt", "1", "2")
    assert "Executed" in outcome(book)
    (book / "added-1.dist-info").mkdir()
    (book / "added-1.dist-info/METADATA").write_text("Name: added\nVersion: 1")
    assert "Executed" in outcome(book)
    assert "Executed" in outcome(book, BOOK_REUSE="0")
    assert "Reused" in outcome(book)
    assert "purple" in outcome(book, TBCORE_COLOUR="purple")


def test_a_file_that_another_process_reads_is_noticed(book):
    code = (
        "import multiprocessing, pathlib\n"
        "with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "    print(pool.apply(pathlib.Path('data.txt').read_text))"
    )
    write_notebook(book / "book/reader.ipynb", "# Reader", code)
    assert "distant" in outcome(book) and "Reused" in outcome(book)
    edit(book / "book/data.txt", "distant", "remote")
    assert "remote" in outcome(book)


def test_a_rebuild_is_current_and_stays_strict(book):
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["sphinx"] = {"local_extensions": {"rebuilding": "book/_ext"}}
    del config["bibtex_bibfiles"]
    (book / "_config.yml").write_text(yaml.safe_dump(config))
    (book / "_toc.yml").write_text(
        "format: jb-book\nroot: a\nchapters: [{file: b}, {file: book/reader}]"
    )
    (book / "a.md").write_text("# A\n\n{ref}`label`")
    (book / "b.md").write_text("(label)=\n# B\n\nProse")
    program = f"{sysconfig.get_path('scripts')}/jupyter-book"

    def build():
        return run(book, program, "build", ".", "-W", "-n", "--keep-going")

    assert build()[0] == 0
    edit(book / "book/data.txt", "distant", "faraway")
    status, text = build()
    assert status == 0 and "0 added, 1 changed" in text, text
    assert "faraway" in (book / "_build/html/book/reader.html").read_text("utf-8")
    # This breaks a link on a page that has not changed.
    edit(book / "b.md", "(label)", "(other)")
    assert "undefined label" in build()[1]
    edit(book / "b.md", "(other)=", "{nonsense}`role`\n\n(label)=")
    for _ in range(2):
        status, text = build()
        assert status != 0 and "nonsense" in text


def test_colab_gets_a_branch_whose_notebooks_install_from_the_address(tmp_path):
    source, remote = tmp_path / "source", tmp_path / "remote"
    for folder in ("book", ".ci"):
        shutil.copytree(ROOT / folder, source / folder)

    def git(*arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email="]
        status, text = run(source, "git", *identity, *arguments)
        assert status == 0, text
        return text

    git("init")
    git("init", "--bare", remote)
    git("remote", "add", "origin", remote)
    git("add", ".")
    git("commit", "-m", "Start")
    for name in ("earlier/name", "owner/name"):
        status, text = run(source, "bash", ".ci/push-colab", BOOK_REPOSITORY=name)
        assert status == 0, text
    assert git("status", "--porcelain") == ""
    paths = [*source.glob("book/*.ipynb"), *source.glob("book/papers/*.ipynb")]
    assert paths
    for path in paths:
        # test_publishing.py checks that the button names this branch and path.
        name = f"colab-notebooks:{path.relative_to(source).as_posix()}"
        copy = nbformat.reads(git("-C", remote, "show", name), 4)
        nbformat.validate(copy)
        first = next(cell for cell in copy.cells if cell.cell_type == "code")
        assert first.source.endswith(
            "install --quiet git+https://github.com/owner/name"
        )
        copy.cells.remove(first)
        assert copy == nbformat.read(path, 4)


def test_the_workflow_pushes_that_branch_and_tests_the_lowest_versions():
    jobs = yaml.safe_load((ROOT / ".github/workflows/publish.yml").read_text())["jobs"]
    assert {"run": "bash .ci/push-colab"} in jobs["colab"]["steps"]
    assert jobs["colab"]["if"] == jobs["deploy"]["if"]
    assert {"run": "make test-lowest"} in jobs["lowest"]["steps"]
