"""A paper's printed values beside the computed values, as text."""

from collections import Counter

from ....experiments.papers import Reproduction
from ....experiments.papers.claims import STATUSES
from ..wording import paragraph, sections, table


def paper_text(paper: Reproduction) -> str:
    """Write a row for each claim of a paper, with the printed value, the computed value and the status."""
    claims = paper.findings.claims
    reasons = list(dict.fromkeys(claim.explanation for claim in claims if claim.explanation))
    rows = [
        [c.what, c.printed, c.computed, c.status + (f" [{reasons.index(c.explanation) + 1}]" if c.explanation else "")]
        for c in claims
    ]
    counts = ", ".join(f"{count} {status}" for status, count in Counter(c.status for c in claims).items())
    return sections(
        f"{paper.model.name}: {paper.model.source} ({counts})",
        table(["", "printed", "computed", "status"], rows, "<>><"),
        "\n".join(paragraph(f"[{i}] {reason}", "    ") for i, reason in enumerate(reasons, 1)),
        "\n".join(f"{word}: {meaning}." for word, meaning in STATUSES.items() if any(c.status == word for c in claims)),
    )
