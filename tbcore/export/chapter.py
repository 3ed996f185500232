"""The chapter: its preamble, its sections, and the figures that go beside it."""

import warnings
from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

from tbcore.display.escape import inert
from tbcore.display.latex_safety import as_text
from tbcore.display.latex_writer import blocks, line, words
from tbcore.errors import ModelError, ModelWarning
from tbcore.export.files import UNSIGNED

WIDTH, HEIGHT = 6.3, 8.0  # inches that a figure may fill
PREAMBLE = r"""% Compile twice, with pdflatex or xelatex. To move it into a thesis,
% copy the packages, the command \fitted, the text and the figures.
\documentclass[11pt,a4paper]{report}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs,float,graphicx,longtable}
\setlength{\emergencystretch}{4em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\LTcapwidth}{\textwidth}
\setcounter{LTchunksize}{200}
% Shrinks a formula, but only if it is wider than the line.
\newsavebox{\fittedbox}
\newcommand{\fitted}[1]{\sbox{\fittedbox}{$\displaystyle #1$}%
  \ifdim\wd\fittedbox>0.88\linewidth
    \resizebox{0.88\linewidth}{!}{\usebox{\fittedbox}}%
  \else\usebox{\fittedbox}\fi}
"""


class Picture(NamedTuple):
    """A Matplotlib figure, a word for its file, and its caption in LaTeX."""

    figure: Any
    name: str
    caption: str


class Latex(NamedTuple):
    """LaTeX that is ready to be written."""

    text: str


#: Markdown, a result that shows itself as Markdown, a Picture or some Latex.
Block = Any
#: What a part is about, and a function that works it out.
Part = tuple[str, Callable[[], Iterable[Block]]]


class Chapter:
    """Gathers sections as LaTeX, and their figures as PDF files by name."""

    def __init__(self, title: str, stem: str) -> None:
        self.figures: dict[str, bytes] = {}
        self._stem = stem
        self._body = [rf"\chapter{{{words(title)}}}"]

    def section(self, heading: str, *parts: Part) -> None:
        """Add a section. A part with no answer gives the reason in its place."""
        self._body.append(rf"\section{{{line(heading)}}}")
        reason = ""
        for subject, work in parts:
            found: list[Block] = []
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", ModelWarning)
                open_before = set(plt.get_fignums())
                try:
                    for block in work():  # one by one, to keep those before an error
                        shown = getattr(block, "_repr_markdown_", None)
                        found.append(shown() if shown else block)
                except ModelError as error:
                    why = "The reason is the same." if str(error) == reason else error
                    found.append(_remark(f"No answer for {subject}.", why))
                    reason = str(error)
                finally:
                    for number in set(plt.get_fignums()) - open_before:
                        plt.close(number)  # or a notebook would show it
            self.add(*found)
            ours = [d.message for d in doubts if d.category is ModelWarning]
            for doubt in dict.fromkeys(map(str, ours)):
                if line(inert(doubt)) not in "".join(self._body):
                    self.add(_remark("Caution.", doubt))

    def add(self, *found: Block) -> None:
        """Add blocks. Neighbouring Markdown is joined, as a caption to its table."""
        markdown = ""
        for block in [*found, Latex("")]:
            if isinstance(block, str):
                markdown += f"\n\n{block}"
                continue
            tex = self._figure(block) if isinstance(block, Picture) else block.text
            self._body += filter(None, [blocks(markdown), tex])
            markdown = ""

    def _figure(self, picture: Picture) -> str:
        name, count = f"{self._stem}-{picture.name}.pdf", 1
        while name in self.figures:
            count += 1
            name = f"{self._stem}-{picture.name}-{count}.pdf"
        content = BytesIO()
        # With no date in it, the same figure is the same file.
        properties = {"CreationDate": None, "Keywords": UNSIGNED}
        picture.figure.savefig(content, format="pdf", metadata=properties)
        self.figures[name] = content.getvalue()
        width, height = picture.figure.get_size_inches()
        share = min(0.9 * width / WIDTH, 1, HEIGHT / height * width / WIDTH)
        return (
            "\\begin{figure}[H]\n\\centering\n"
            f"\\includegraphics[width={share:.2f}\\linewidth]{{{name}}}\n"
            f"\\caption{{{picture.caption}}}\n\\end{{figure}}"
        )

    def latex(self) -> str:
        """Return the whole file."""
        parts = [PREAMBLE, r"\begin{document}", *self._body, "\\end{document}\n"]
        mark = f"% Once edited, this file is not replaced unasked ({UNSIGNED}).\n"
        return mark + "\n\n".join(parts)


def _remark(heading: str, message: object) -> Latex:
    return Latex(rf"\emph{{{as_text(heading)}}} {line(inert(str(message)))}")
