"""What a chapter uses to speak: the ledger, prose, tables, figures and explorers.

Everything is shown as Markdown or images, which read the same in JupyterLab and in
the built book. Needs the ``book`` extra.
"""

from fishcore.report.audits import show_audits
from fishcore.report.evidence import fact, identity, number
from fishcore.report.explorer import explore
from fishcore.report.figures import COLORS, show, subplots
from fishcore.report.ledger import Ledger
from fishcore.report.text import equation, latex, say, scientific, table

__all__ = [
    "COLORS",
    "Ledger",
    "equation",
    "explore",
    "fact",
    "identity",
    "latex",
    "number",
    "say",
    "scientific",
    "show",
    "show_audits",
    "subplots",
    "table",
]
