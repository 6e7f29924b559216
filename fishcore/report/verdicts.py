"""The verdicts, and how a claim is set on the page."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

VERDICTS = {
    "reproduced": "✓",
    "close": "≈",
    "misprint": "✎",
    "conditional": "◐",
    "contradicted": "✗",
    "not checkable": "?",
}
NOTES = {
    "close": "The gap",
    "misprint": "Correction",
    "conditional": "Where it holds",
    "contradicted": "What holds instead",
    "not checkable": "What is missing",
}
# Stands in for every verdict once a reader has changed a parameter.
UNJUDGED = "not judged"

Claim = dict[str, str | bool]


def badge(verdict: str, anchor: str = "") -> str:
    """A verdict with its mark, which the book's style sheet colours."""
    target = f' id="{anchor}"' if anchor else ""
    label = f"{VERDICTS.get(verdict, '–')} {verdict}".replace(" ", "&nbsp;")
    return f'<b class="verdict {verdict.replace(" ", "-")}"{target}>{label}</b>'


def claim_badge(claim: Claim, anchor: bool = False) -> str:
    return badge(str(claim["verdict"]), str(claim["id"]) if anchor else "")


def claim_line(claim: Claim, anchor: bool = True) -> str:
    statement = str(claim["statement"]).removesuffix(".")
    lines = [f"> {claim_badge(claim, anchor)} **{claim['where']}.** {statement}."]
    if claim["note"]:
        lines.append(f"**{NOTES[str(claim['verdict'])]}:** {claim['note']}")
    printed = f"Printed: {claim['printed']}. " if claim["printed"] else ""
    lines.append(
        f'<span class="evidence">{printed}Computed: {claim["computed"]}.</span>'
    )
    return "<br>".join(lines)


def tally(claims: Iterable[Mapping[str, Any]]) -> str:
    """Count the verdicts in words.

    Examples
    --------
    >>> tally([{"verdict": "misprint"}, {"verdict": "misprint"}, {"verdict": "close"}])
    '1 close, 2 misprints'
    """
    counts = Counter(claim["verdict"] for claim in claims)
    return ", ".join(
        counted(counts[v], v) if v == "misprint" else f"{counts[v]} {v}"
        for v in (*VERDICTS, UNJUDGED)
        if counts[v]
    )


def counted(count: int, noun: str) -> str:
    """A number with its noun, singular or plural."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def details(title: str, body: str) -> str:
    return f'<details class="claims"><summary>{title}</summary>\n\n{body}\n\n</details>'
