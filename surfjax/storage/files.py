"""Finding input files, and writing outputs whole or not at all."""

import contextlib
import glob
import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from surfjax.errors import UserError
from surfjax.storage import buckets

_FORMULA = re.compile(r"^(?:[=@\t\r]|[+-](?![\d.]+$))")


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zmetadata"))


def matches(pattern: str) -> list[Path]:
    """The file or folder of that name, or else those that it matches as a glob."""
    if buckets.holds(pattern):
        return list(buckets.matches(pattern))
    path = Path(pattern.removeprefix("file://")).expanduser()
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))


def expand(patterns: Sequence[str]) -> list[Path]:
    """The files that files, folders and globs stand for, in order. A Zarr store counts as one file."""
    found: list[Path] = []
    for pattern in patterns:
        files = _in_bucket(pattern) if buckets.holds(pattern) else _on_disk(pattern)
        if not files:
            cause = "the folder is empty" if matches(pattern) else "no such file or folder"
            raise UserError(f"{pattern}: {cause}. Check --data or --weather.")
        found += files
    return list(dict.fromkeys(found))


def _on_disk(pattern: str) -> list[Path]:
    return [file for match in matches(pattern) for file in _walk(match)]


def _in_bucket(pattern: str) -> list[Path]:
    """What `_on_disk` would find in a copy, in the same order."""
    return [
        file
        for match, files in buckets.matches(pattern).items()
        for file in files
        if not any(map(_is_passed_over, file.relative_to(match).parts))
    ]


def _is_passed_over(name: str) -> bool:
    return name.lower().startswith((".", "~$", "readme", "license", "licence"))


def _walk(path: Path) -> Iterator[Path]:
    if not path.is_dir() or is_zarr(path):
        yield path
        return
    for child in sorted(path.iterdir()):
        if not _is_passed_over(child.name):
            yield from _walk(child)


def fingerprint(files: Sequence[Path]) -> str:
    """A digest of the files' names and contents, which survives copying and moving them.

    Files above 8 MB count by their size and 64 evenly spread samples, so that an archive is not read twice.
    """
    digest = hashlib.sha256()
    for path in files:
        for file in sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]:
            with buckets.opened(file) as stream:
                size = stream.seek(0, os.SEEK_END)
                stream.seek(0)
                digest.update(f"{file.name}:{size}".encode())
                if size <= 8 << 20:
                    digest.update(stream.read())
                    continue
                for part in range(64):
                    stream.seek(part * (size - (1 << 16)) // 63)
                    digest.update(stream.read(1 << 16))
    return digest.hexdigest()[:16]


def name_for(settings: Mapping[str, str]) -> str:
    """Config fields and their values as a file's name. Where some of it has to go, a digest keeps names apart."""
    text = "_".join(f"{name.rpartition('.')[2]}={value}" for name, value in settings.items())
    safe = re.sub(r"[^\w=.,+-]", "-", text)[:120]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


@contextlib.contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yields a scratch file that takes the place of `path` once the block has succeeded."""
    path = Path(path)
    if path.is_dir():
        raise UserError(f"{path} is a folder. Give --output a file name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def write_csv(path: str | Path, table: pd.DataFrame) -> None:
    """Writes a table in which no text can run as a spreadsheet formula. Times are taken to be UTC."""

    def defuse(cell: Any) -> Any:
        return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell

    table = table.rename(columns=defuse)
    for name in table.columns:
        if table[name].dtype.kind == "O":
            table[name] = table[name].map({cell: defuse(cell) for cell in table[name].unique()})
    with atomic(path) as scratch:
        table.to_csv(scratch, index=False, float_format="%.7g", date_format="%Y-%m-%dT%H:%M:%SZ")


def plain_text(cell: str) -> str:
    """A cell that `write_csv` wrote, as it was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def check_not_input(output: str | Path, inputs: Sequence[Path]) -> None:
    if (
        output
        and Path(output).exists()
        and any(Path(output).samefile(path) for path in inputs if not buckets.holds(path))
    ):
        raise UserError(f"--output={output} is one of the input files. Choose another name.")
