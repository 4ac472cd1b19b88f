"""Write the manual's page for each catalog model, from its file: `python docs/models/write_pages.py`."""

import re
from pathlib import Path

import kurtz
from kurtz.experiments.papers import PAPERS
from kurtz.model.formats.equations import equations_latex
from kurtz.model.formats.loading import locate
from kurtz.report import render

HERE = Path(__file__).parent


def page(name: str) -> str:
    model = kurtz.load(name)
    scenarios = {title: model.with_scenario(title) for title in model.scenarios}
    text = locate(name).read_text(encoding="utf-8")
    comments = dict(re.findall(r'^"?(\w+)(?:\[.*\]")? = [^#\n]*# (.*)', text, re.MULTILINE))
    lines = [f"# {name}", "", f"{model.description} Source: {model.source}.", "", f"![Flows of {name}]({name}.png)", ""]
    if model.strata:  # the equations of every stratum would fill pages
        flows = text[text.index("[derived]") : text.index("[labels]")].strip()
        lines += ["Each flow happens in every [stratum](../strata.md).", "", "```toml", flows, "```", ""]
    else:
        lines += ["```math", equations_latex(model), "```", ""]
    steady = {title: m for title, m in scenarios.items() if m.system.autonomous}
    lines += [f"| | {' | '.join(f'`{title}`' for title in steady)} | |", "|---" * (len(steady) + 2) + "|"]
    for word in (*model.parameters, *model.initial):
        values = " | ".join(f"{({**m.parameters, **m.initial})[word]:.10g}" for m in steady.values())
        comment = comments.get(word.partition("[")[0], "")
        lines.append(f"| `{word}`{' at the start' * (word in model.initial)} | {values} | {comment} |")
    lines += [f"| R0 | {' | '.join(f'{kurtz.analyze(m).r0:.6g}' for m in steady.values())} | |", ""]
    lines += [f"- `{title}`: {words['description']}" for title, words in model.scenarios.items()]
    if name in PAPERS:
        lines += ["", "## Misprints in the source", "", f"`kurtz reproduce {name}` gives these, among its checks.", ""]
        lines += ["| What | Printed | Computed | Status | Why |", "|---|---|---|---|---|"]
        claims = kurtz.reproduce(name, seed=1).findings.claims
        noted = [c for c in claims if c.explanation or c.status == "truncated"]
        for c in noted:
            why = c.explanation or "It is cut short, and not rounded."
            lines.append(f"| {c.what} | {c.printed} | {c.computed} | {c.status} | {why} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for entry in kurtz.catalog_names():
        (HERE / f"{entry}.md").write_text(page(entry), encoding="utf-8")
        render(kurtz.load(entry), "figure").savefig(HERE / f"{entry}.png", dpi=100)
