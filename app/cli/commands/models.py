"""The `kurtz models` command."""

from importlib.resources import files

import click

from .. import console, options


@click.command("models")
@click.argument("name", required=False)
@options.as_json
def command(name: str | None, as_json: bool) -> None:
    """List the built-in models, or print the model called NAME.

    To start a model of your own: kurtz models idu > mine.toml
    """
    from ...model import catalog, catalog_names, load
    from ...model.errors import SettingsError, suggestion
    from ...report.text.catalog import catalog_text

    if name is None:
        models = [load(entry) for entry in catalog_names()]
        console.say(console.to_json([model.to_dict() for model in models]) if as_json else catalog_text(models))
    elif name not in catalog_names():
        raise SettingsError(f'The catalog has no model "{name}". {suggestion(name, catalog_names())}')
    elif as_json:
        console.say(console.to_json(load(name).to_dict()))
    else:  # as bytes, since a model file is UTF-8 whatever the terminal's encoding
        click.echo((files(catalog) / f"{name}.toml").read_bytes(), nl=False)
