"""Reads the README and the pages under docs/: their commands, their programs, their links and their anchors."""

import ast
import dataclasses
import re
import shlex
import textwrap
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]

_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)
_SHELLS = ("sh", "bash", "shell")
_SEPARATORS = (";", "&&", "||", "|", "&")
# What takes surfjax's flags: the words before them, and the flags that it adds itself.
_LAUNCHERS = {
    r"surfjax": [],
    r"\.venv/bin/surfjax": [],
    r"python3? -m surfjax\.main": [],
    r"launch/local\.sh": [],
    r"launch/sweep\.sh (\S+) (\S+)": ["--mode=sweep", r"--vary=model=\1", r"--vary=horizon=\2"],
    r"sbatch( -\S+)* launch/slurm\.sh": [],
    r"launch/tpu\.sh \S+ \S+": [],
}


@dataclasses.dataclass(frozen=True)
class Command:
    """One command of a shell block."""

    variables: dict[str, str]  # Set before its name.
    words: list[str]

    @property
    def text(self) -> str:
        return " ".join([*(f"{name}={value}" for name, value in self.variables.items()), *self.words])

    @property
    def flags(self) -> list[str] | None:
        """What surfjax gets, or None if the command is another program's."""
        for launcher, added in _LAUNCHERS.items():
            if start := re.match(rf"{launcher}(?= |$)", " ".join(self.words)):
                return [*map(start.expand, added), *self.words[len(start[0].split()) :]]
        return None


@dataclasses.dataclass(frozen=True)
class Program:
    """A Python block."""

    text: str

    @property
    def strings(self) -> list[str]:
        constants = [node.value for node in ast.walk(ast.parse(self.text)) if isinstance(node, ast.Constant)]
        return [value for value in constants if isinstance(value, str)]

    @property
    def is_excerpt(self) -> bool:
        """Whether it only defines things, and so shows a piece of some other file."""
        return all(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in ast.parse(self.text).body)


def steps(markdown: str) -> list[Command | Program]:
    """All that a reader of the page would run, in order."""
    found: list[Command | Program] = []
    for language, block in _FENCE.findall(markdown):
        if language in _SHELLS:
            found += _commands(block)
        elif language == "python":
            found.append(Program(textwrap.dedent(block)))
    return found


def _commands(block: str) -> Iterator[Command]:
    for line in block.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=";&|")
        lexer.whitespace_split = True
        variables, words = {}, []
        for word in [*lexer, ";"]:
            if word in _SEPARATORS:
                if words:
                    yield Command(variables, words)
                variables, words = {}, []
            elif not words and (assignment := re.fullmatch(r"([A-Z_]+)=(.*)", word)):
                variables[assignment[1]] = assignment[2]
            else:
                words.append(word)


def links(markdown: str) -> list[str]:
    """The targets of its links and pictures, but for those on the web."""
    prose = re.sub(r"`[^`]*`", "", _FENCE.sub("", markdown))
    targets = re.findall(r"\]\(([^)\s]+)", prose) + re.findall(r'(?:src|href)="([^"]+)"', prose)
    targets += re.findall(r"^\[[^\]^]+\]: +(\S+)", prose, re.M)
    return [target for target in targets if not re.match(r"\w+:", target)]


def anchors(markdown: str) -> set[str]:
    """As GitHub makes them of headings: it drops punctuation, and numbers those that repeat."""
    prose = _FENCE.sub("", markdown)
    found = set(re.findall(r'<a (?:id|name)="([^"]+)"', prose))
    earlier: list[str] = []
    for heading in re.findall(r"^#+ +(.*?) *$", prose, re.M):
        shown = re.sub(r"\]\([^)]*\)", "", heading)
        anchor = re.sub(r"[^\w\- ]", "", shown.lower()).replace(" ", "-")
        found.add(f"{anchor}-{earlier.count(anchor)}" if anchor in earlier else anchor)
        earlier.append(anchor)
    return found
