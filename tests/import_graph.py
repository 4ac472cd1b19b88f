"""The imports among kurtz's modules: at the top of a file, in functions, for types, and by `import_module`."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parent.parent
ROWS = ["app", "report", "experiments", "comparison inference", "ensemble", "ode gillespie abm", "kernel", "model"]
DEPTH = {folder: depth for depth, row in enumerate(ROWS) for folder in row.split()}


def sources():
    """Give the text of each source file, by its path from the top of the repository."""
    paths = [path for folder in DEPTH for path in (ROOT / folder).rglob("*.py")]
    return {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in paths}


def package_of(path):
    return ".".join(["kurtz", *path.parent.parts[path.parts[0] == "app" :]])


def module_of(path):
    return package_of(path) + ("" if path.stem == "__init__" else f".{path.stem}")


def imported(path, source):
    """Give the full dotted name of everything that a file imports."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                found = [alias.name for alias in names]
            case ast.ImportFrom(level=level, module=module, names=names):
                found = ["." * level + (f"{module}." if module else "") + alias.name for alias in names]
            case ast.Call(
                func=ast.Name(id="import_module") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                found = [name]
            case _:
                found = []
        yield from (resolve_name(name, package_of(path)) for name in found)


def upward(path, source):
    """List what a file imports from its own row or a higher one, apart from its own folder."""
    own, found = path.parts[0], []
    for name in imported(path, source):
        top, *rest = name.split(".")
        folder = rest[0] if rest and rest[0] in DEPTH else "app"
        if top in DEPTH or (top == "kurtz" and folder != own and DEPTH[folder] <= DEPTH[own]):
            found.append(name)
    return found


def cycles(files):
    """List the sets of modules that import one another, however indirectly."""
    modules, graph = {module_of(path) for path in files}, nx.DiGraph()
    for path, source in files.items():
        for name in imported(path, source):
            while name and name not in modules:
                name = name.rpartition(".")[0]
            if name:
                graph.add_edge(module_of(path), name)
    return sorted(sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1)
