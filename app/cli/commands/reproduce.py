"""The `kurtz reproduce` command."""

from pathlib import Path

import click

from .. import console, options, output

TABLE, DATA = "reproduce.csv", "reproduce.json"


@click.command("reproduce")
@click.argument("name", metavar="[MODEL]", required=False)
@options.seed
@options.jobs
@options.out()
@options.overwrite
@options.as_json
def command(
    name: str | None, seed: int | None, jobs: int | None, out: Path | None, overwrite: bool, as_json: bool
) -> None:
    """Reproduce the published results of four built-in models.

    MODEL is idu, contact, sita or fsw; by default, all four. Each published figure, table and theorem is computed again
    and compared with the paper. The exit status is 1 if a check fails.
    """
    import pandas as pd

    from ...ensemble.settings import check_seed
    from ...experiments.papers import PAPERS, reproduce

    names, seed = PAPERS if name is None else (name,), check_seed(seed)
    with output.folder(
        out, "reproduce", (TABLE, DATA, *(f"{n}.png" for n in names if n in PAPERS)), overwrite
    ) as folder:
        papers = [reproduce(n, seed, jobs) for n in names]
        data = [paper.to_dict() for paper in papers]
        folder.json(DATA, data)
        folder.csv(TABLE, pd.concat([paper.to_frame() for paper in papers]))
        for paper in papers:
            folder.figure(f"{paper.model.name}.png", paper)
        console.say(console.to_json(data) if as_json else "\n\n".join(map(str, papers)))
    if not all(paper.accounted_for for paper in papers):
        raise click.exceptions.Exit(1)
