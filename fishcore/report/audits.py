"""The table of evidence that follows every optimal path in the book."""

from collections.abc import Mapping
from typing import Any

from fishcore.report.text import table

VALUE_TOLERANCE = 1e-6
SIGN_TOLERANCE = 5e-3


def show_audits(audits: Mapping[str, Any], *, digits: int = 5) -> None:
    """Show each labelled result of ``fishcore.audit``, and raise if one fails.

    The gaps differ between machines, so the table says only that each is in bounds.
    A list of audits makes one row: its ticks cover all, and its values are the first's.
    """
    rows = []
    for label, given in audits.items():
        group = given if isinstance(given, list) else [given]
        for found in group:
            if not (
                found.simulation_gap <= VALUE_TOLERANCE
                and found.refinement_gap <= VALUE_TOLERANCE
                and found.sign_gap <= SIGN_TOLERANCE
            ):
                raise AssertionError(f"the path {label!r} fails its audit: {found}")
        values = (
            f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:#.{digits}g}"
            for value in (
                float(f"{v:.{digits}g}") for v in (group[0].value, group[0].simulated)
            )
        )
        rows.append((label, *values, "✓", "✓"))
    table(
        ("Path", "Value", "By simulation", "Converged", "Signs agree"),
        rows,
        caption=(
            "Evidence for each path. Simulating its control, or refining the "
            f"solution, moves the value by under {VALUE_TOLERANCE:.4%}. Each "
            "switching function has the sign that its control needs, to "
            f"{SIGN_TOLERANCE:.1%} of the terms in it."
        ),
    )
