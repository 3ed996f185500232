"""The one setting, BOOK_REPOSITORY, in both of its states."""

import os
import shutil
import subprocess
import sysconfig
from xml.etree import ElementTree

import nbformat
import pytest
import yaml
from built import ROOT

CHAPTER = "https://owner.github.io/name/book/papers/raji-2023.html"
ADDRESSES = {
    "book/papers/raji-2023.html": [
        "github.com/owner/name/blob/main/book/papers/raji-2023.ipynb",
        "mybinder.org/v2/gh/owner/name/main",
        "colab.research.google.com/github/owner/name/blob/colab-notebooks/book/papers/raji-2023.ipynb",
        "owner.github.io/name/book/papers/raji-2023.html</a>",
        f'<link rel="canonical" href="{CHAPTER}"',
        f'<meta name="citation_public_url" content="{CHAPTER}"',
        f'<meta property="og:url" content="{CHAPTER}"',
        f"UR  - {CHAPTER}",
    ],
    "book/running.html": ["%pip install git+https://github.com/owner/name"],
}


@pytest.mark.parametrize("setting", ["", "owner/name"])
def test_addresses_appear_only_with_the_setting(tmp_path, setting):
    shutil.copytree(ROOT / "book", tmp_path / "book")
    shutil.copy(ROOT / "_config.yml", tmp_path)
    # A book of three pages, with a chapter cut down to its citation, builds quickly.
    chapter = tmp_path / "book/papers/raji-2023.ipynb"
    notebook = nbformat.read(chapter, 4)
    notebook.cells = [
        nbformat.v4.new_markdown_cell(notebook.cells[0].source.splitlines()[0]),
        nbformat.v4.new_code_cell("from tbcore.papers import cite"),
        nbformat.v4.new_code_cell('cite("raji-2023")'),
    ]
    nbformat.write(notebook, chapter)
    contents = {
        "format": "jb-book",
        "root": "book/running",
        "chapters": [{"file": "book/papers/raji-2023"}, {"file": "book/references"}],
    }
    (tmp_path / "_toc.yml").write_text(yaml.safe_dump(contents))
    command = [
        f"{sysconfig.get_path('scripts')}/jupyter-book",
        "build",
        tmp_path,
        "-W",
        "-n",
    ]
    built = subprocess.run(
        command,
        env=os.environ | {"BOOK_REPOSITORY": setting},
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stderr[-2000:]
    sitemap = tmp_path / "_build/html/sitemap.xml"
    assert sitemap.exists() == bool(setting)
    if setting:
        listed = [one.text for one in ElementTree.parse(sitemap).findall(".//{*}loc")]
        assert len(listed) == 3 and CHAPTER in listed
    for page, expected in ADDRESSES.items():
        html = (tmp_path / "_build/html" / page).read_text("utf-8")
        if setting:
            assert [address for address in expected if address not in html] == []
        else:
            hosts = ["github.com", "github.io", "mybinder.org", "colab.research"]
            assert [host for host in hosts if host in html] == []


def test_the_workflow_fills_in_the_setting_and_runs_the_checks():
    workflow = yaml.safe_load((ROOT / ".github/workflows/publish.yml").read_text())
    build = workflow["jobs"]["build"]
    assert build["env"]["BOOK_REPOSITORY"] == "${{ github.repository }}"
    assert {"run": "bash .ci/run"} in build["steps"]
    assert workflow["jobs"]["deploy"]["needs"] == "build"
