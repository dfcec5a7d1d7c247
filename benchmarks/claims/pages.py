"""Writing tables into the docs, between `<!-- table NAME -->` and `<!-- end -->`."""

import contextlib
import re
from pathlib import Path

import numpy as np

from benchmarks.claims.judging import VERDICTS, Claim, Evidence, Paper, interval, verdict
from benchmarks.claims.records import NOT_RUN, NotRun

Table = list[list[str]]  # The first row holds the headings.
_PLACE = re.compile(r"(<!-- table ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _number(claim: Claim, value: float) -> str:
    text = claim.form.format(value)
    return text.replace("-", "−") if float(text) else text.lstrip("+-")


def _cell(claim: Claim, evidence: Evidence, column: str) -> str:
    if claim.only and column not in claim.only:
        return "–"
    try:
        figure = claim.figure(evidence, column)
    except NotRun:
        return NOT_RUN
    spread = "no interval"
    if np.isfinite(ends := interval(figure)).all():
        spread = " to ".join(_number(claim, end) for end in ends)
    return f"{_number(claim, figure[0])} ({spread}): **{verdict(figure, claim.claimed)}**"


def _claimed(claim: Claim) -> str:
    low, high = (f"{end:g}".replace("-", "−") for end in claim.claimed)
    if np.isinf(claim.claimed[1]):
        return f"over {low}"
    return f"under {high}" if np.isinf(claim.claimed[0]) else f"{low} to {high}"


def claim_table(paper: Paper, evidence: Evidence) -> Table:
    rows = [["claim", "the paper's figure", "our measure", "holds if", *paper.columns.values()]]
    for claim in paper.claims:
        cells = [_cell(claim, evidence, column) for column in paper.columns]
        rows.append([claim.text, claim.published, claim.measure, _claimed(claim), *cells])
    return rows


def _tally(table: str) -> str:
    counts = [f"{name}: {table.count(f'**{name}**')}" for name in VERDICTS]
    if waiting := table.count(NOT_RUN):
        counts.append(f"{NOT_RUN}: {waiting}")
    return f"In all, {'; '.join(counts)}.\n"


def markdown(table: Table) -> str:
    headings, *rows = (f"| {' | '.join(row)} |".replace("|  |", "| |").replace("|  |", "| |") for row in table)
    return "\n".join([headings, "|---" * len(table[0]) + "|", *rows]) + "\n"


def tables(paper: Paper, records: Path) -> dict[str, str]:
    """The paper's tables by name, as Markdown."""
    evidence = Evidence(paper.experiments, records)
    claims = markdown(claim_table(paper, evidence))
    texts = {f"{paper.name}-claims": f"{claims}\n{_tally(claims)}"}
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
