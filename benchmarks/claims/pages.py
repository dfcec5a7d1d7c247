"""Writing tables into the docs, between `<!-- table NAME -->` and `<!-- end -->`."""

import contextlib
import re
from pathlib import Path

import numpy as np

from benchmarks.claims.judging import Claim, Evidence, Paper, interval, verdict
from benchmarks.claims.records import NotRun

Table = list[list[str]]  # The first row holds the headings.
NOT_RUN = "not run"
_PLACE = re.compile(r"(<!-- table ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _cell(claim: Claim, evidence: Evidence, column: str) -> str:
    if claim.only and column not in claim.only:
        return ""
    try:
        figure = claim.figure(evidence, column)
    except NotRun:
        return NOT_RUN
    value, low, high = (claim.form.format(number).replace("-", "−") for number in (figure[0], *interval(figure)))
    spread = "too few days" if np.isnan(interval(figure)).any() else f"{low} to {high}"
    return f"{value} ({spread}): **{verdict(figure, claim.claimed)}**"


def claim_table(paper: Paper, evidence: Evidence) -> Table:
    rows = [["claim", "the paper's figure", "our measure", *paper.columns.values()]]
    for claim in paper.claims:
        cells = [_cell(claim, evidence, column) for column in paper.columns]
        rows.append([claim.text, claim.published, claim.measure, *cells])
    return rows


def markdown(table: Table) -> str:
    headings, *rows = (f"| {' | '.join(row)} |".replace("|  |", "| |").replace("|  |", "| |") for row in table)
    return "\n".join([headings, "|---" * len(table[0]) + "|", *rows]) + "\n"


def tables(paper: Paper, records: Path) -> dict[str, str]:
    """The paper's tables by name, as Markdown."""
    evidence = Evidence(paper.experiments, records)
    texts = {f"{paper.name}-claims": markdown(claim_table(paper, evidence))}
    for name, table in paper.tables.items():
        try:
            texts[name] = markdown(table(evidence))
        except NotRun as missing:
            texts[name] = f"This table needs an experiment that was {NOT_RUN}: {missing}.\n"
    return texts


def filled(page: str, texts: dict[str, str]) -> str:
    """The page with those tables in their places. Other tables stay as they are."""
    return _PLACE.sub(lambda place: place[1] + texts[place[2]] + place[3] if place[2] in texts else place[0], page)


def places(page: str) -> list[str]:
    return [place[2] for place in _PLACE.finditer(page)]


def write(paper: Paper, records: Path, docs: Path) -> None:
    """Brings the paper's tables and charts in the docs up to date."""
    texts = tables(paper, records)
    for path in docs.glob("*.md"):
        page = path.read_text(encoding="utf-8")
        if filled(page, texts) != page:
            path.write_text(filled(page, texts), encoding="utf-8")
    for draw in paper.charts:
        with contextlib.suppress(NotRun):
            draw(Evidence(paper.experiments, records), docs)
