"""The ledger: each checkable statement of a paper, with a verdict that is enforced."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from fishcore.report.evidence import Evidence
from fishcore.report.rerun import explain_errors
from fishcore.report.text import captioned, pipe_table, publish
from fishcore.report.verdicts import (
    UNJUDGED,
    Claim,
    claim_badge,
    claim_line,
    counted,
    details,
    tally,
)


class VerdictError(AssertionError):
    """The evidence does not support the verdict stated for a claim."""


class Ledger:
    """The claims of one paper.

    Each verdict is a method. It takes a short ``name`` that is unique in the paper,
    ``where`` the statement is, the ``statement`` in our words, and evidence from
    :func:`number`, :func:`identity` or :func:`fact`. It shows the claim, or raises
    if the evidence does not support that verdict. Evidence always tests the *paper's*
    statement, so a counter-example is evidence that does not hold.

    Parameters
    ----------
    paper
        The short citation.
    key
        The prefix of each claim's id.
    """

    def __init__(self, paper: str, key: str) -> None:
        self.paper, self.key = paper, key
        self._claims: dict[str, Claim] = {}
        self._group: list[Claim] | None = None
        self._changed: dict[str, bool] = {}

    def parameters(
        self,
        *rows: tuple[str, str, float, float, str],
        name: str = "",
        original: str = "",
    ) -> None:
        """Show the parameters, and stop judging if the reader has changed one.

        A row is: symbol, meaning and unit, the value in use, the value that the
        claims are about, and its source, which starts with "printed", "inferred"
        or "assumed".
        """
        shown = []
        for symbol, meaning, value, reference, source in rows:
            if not source.startswith(("printed", "inferred", "assumed")):
                raise ValueError(f"{symbol} must be printed, inferred or assumed")
            self._changed[symbol] = not math.isclose(value, reference, rel_tol=1e-12)
            if self._changed[symbol]:
                source = f"**yours**, in place of {_plain(reference)}"
            shown.append((symbol, meaning, _plain(value), source))
        body = pipe_table(("Symbol", "Meaning", "Value", "Source"), shown)
        captioned(body, "The parameters." if original else "", name, original)
        if changed := [symbol for symbol, moved in self._changed.items() if moved]:
            publish(
                f"> **You have changed {', '.join(changed)}.** Numbers and figures "
                "below are for your values. The claims, and the wording around them, "
                "are about the paper's values, so no verdict is given on this run."
            )
        explain_errors(bool(changed))

    def reproduced(
        self, name: str, where: str, statement: str, *evidence: Evidence
    ) -> None:
        """All the evidence agrees with the paper."""
        supported = bool(evidence) and all(e.holds for e in evidence)
        self._enter("reproduced", name, where, statement, supported, evidence)

    def close(
        self,
        name: str,
        where: str,
        statement: str,
        evidence: Evidence,
        *,
        tolerance: float,
        cause: str,
    ) -> None:
        """A number misses its last digit, but by less than a relative tolerance."""
        if evidence.difference is None:
            raise ValueError(f"{name}: only a number can be close")
        supported = not evidence.holds and evidence.difference <= tolerance
        note = (
            f"Off by {_percent(evidence.difference)}, within {_percent(tolerance)}. "
            + cause
        )
        self._enter("close", name, where, statement, supported, (evidence,), note)

    def misprint(
        self,
        name: str,
        where: str,
        statement: str,
        *,
        as_printed: Evidence,
        corrected: Evidence,
        correction: str,
        changes_conclusion: bool = False,
    ) -> None:
        """It fails as printed, and holds after the ``correction``."""
        self._enter(
            "misprint",
            name,
            where,
            statement,
            not as_printed.holds and corrected.holds,
            (
                as_printed,
                Evidence(corrected.holds, f"once corrected, {corrected.computed}"),
            ),
            correction,
            changes_conclusion,
        )

    def conditional(
        self,
        name: str,
        where: str,
        statement: str,
        *,
        inside: Evidence,
        outside: Evidence,
        region: str,
        changes_conclusion: bool = False,
    ) -> None:
        """It holds in a case ``inside`` the ``region``, and fails in one outside."""
        self._enter(
            "conditional",
            name,
            where,
            statement,
            inside.holds and not outside.holds,
            (
                replace(inside, computed=f"it holds ({inside.computed})"),
                replace(outside, computed=f"it fails ({outside.computed})"),
            ),
            region,
            changes_conclusion,
        )

    def contradicted(
        self,
        name: str,
        where: str,
        statement: str,
        *,
        first: Evidence,
        second: Evidence,
        correction: str,
        changes_conclusion: bool = False,
    ) -> None:
        """It fails by two independent methods. ``correction`` says what is true."""
        supported = not first.holds and not second.holds and first != second
        self._enter(
            "contradicted",
            name,
            where,
            statement,
            supported,
            (first, second),
            correction,
            changes_conclusion,
        )

    def not_checkable(
        self, name: str, where: str, statement: str, *, missing: str, tried: Evidence
    ) -> None:
        """Something needed is ``missing``, and what was ``tried`` did not settle it."""
        supported = not tried.holds
        self._enter(
            "not checkable", name, where, statement, supported, (tried,), missing
        )

    @contextmanager
    def as_table(
        self, caption: str = "", *, name: str = "", original: str = ""
    ) -> Iterator[None]:
        """Show the claims made inside as one table, printed beside computed."""
        with self._grouped() as claims:
            yield
        rows = [
            (
                c["statement"],
                c["printed"] or "–",
                c["computed"],
                claim_badge(c, anchor=True),
            )
            for c in claims
        ]
        body = pipe_table(("Quantity", "Printed", "Computed", "Verdict"), rows)
        captioned(body, caption, name, original, claims=claims)
        if notes := [claim_line(c, anchor=False) for c in claims if c["note"]]:
            publish("\n\n".join(notes))

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """Fold the claims made inside under one line that counts their verdicts."""
        with self._grouped() as claims:
            yield
        body = "\n\n".join(claim_line(claim) for claim in claims)
        publish(details(f"{title}: {tally(claims)}", body), claims=claims)

    def summary(self) -> None:
        """Show the chapter's ledger: what differs in full, and the rest folded."""
        claims = list(self._claims.values())

        def listed(chosen: list[Claim]) -> str:
            rows = [
                (
                    f'<a href="#{c["id"]}">{c["where"]}</a>',
                    c["statement"],
                    claim_badge(c),
                )
                for c in chosen
            ]
            return pipe_table(("Where", "The paper's statement", "Verdict"), rows)

        held = [c for c in claims if c["verdict"] in ("reproduced", UNJUDGED)]
        parts = [
            f"This chapter checks {counted(len(claims), 'claim')}: {tally(claims)}."
        ]
        if held:
            parts.append(details(tally(held), listed(held)))
        if len(held) < len(claims):
            parts.append(listed([c for c in claims if c not in held]))
        publish("\n\n".join(parts))

    @contextmanager
    def _grouped(self) -> Iterator[list[Claim]]:
        self._group = []
        try:
            yield self._group
        finally:
            self._group = None

    def _enter(
        self,
        verdict: str,
        name: str,
        where: str,
        statement: str,
        supported: bool,
        evidence: tuple[Evidence, ...],
        note: str = "",
        changes_conclusion: bool = False,
    ) -> None:
        if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name):
            raise ValueError(f"name must be like 'eq-30', got {name!r}")
        if any(self._changed.values()):
            verdict, note, changes_conclusion = UNJUDGED, "", False
        elif not supported:
            raise VerdictError(f"{name} is not {verdict}: the evidence is {evidence}")
        claim: Claim = {
            "id": f"{self.key}-{name}",
            "paper": self.paper,
            "where": where,
            "statement": " ".join(statement.split()),
            "printed": "; ".join(
                dict.fromkeys(e.printed for e in evidence if e.printed)
            ),
            "computed": "; ".join(dict.fromkeys(e.computed for e in evidence)),
            "verdict": verdict,
            "note": " ".join(note.split()),
            "changes_conclusion": changes_conclusion,
        }
        # Running a cell again replaces its claims.
        self._claims[name] = claim
        if self._group is None:
            publish(claim_line(claim), claims=[claim])
        else:
            self._group.append(claim)


def _plain(value: float) -> str:
    return f"{value:,.10f}".rstrip("0").removesuffix(".")


def _percent(share: float) -> str:
    return f"{_plain(float(f'{100 * share:.2g}'))}%"
