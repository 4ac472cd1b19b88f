#!/usr/bin/env python3
"""Set kurtz up in .venv, if that has not been done, and run it. Only Python is needed.

    python3 start.py compare idu    any kurtz command
    python3 start.py test           lint, formatting, types and tests; further arguments go to pytest
    python3 start.py docs           the manual as a site, in build/manual or in a folder that you name
    python3 start.py benchmark      speed beside other simulators, which it installs

This file must parse on an old Python, so that it can say that the Python is too old.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

OLDEST = (3, 11)
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROJECT = ROOT / "pyproject.toml"
TEST_TOOLS = ROOT / "tests" / "requirements.txt"
DOCS_TOOLS = ROOT / "docs" / "requirements.txt"
PEERS = ROOT / "benchmarks" / "requirements.txt"


def tool(name):
    return VENV / "Scripts" / (name + ".exe") if os.name == "nt" else VENV / "bin" / name


def say(message):
    print(message, file=sys.stderr, flush=True)


def succeeds(*command, **options):
    return subprocess.call([str(word) for word in command], **options) == 0


def make_venv():
    say(f"Making {VENV}")
    if succeeds(sys.executable, "-m", "venv", VENV, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        return
    # Debian's Python lacks ensurepip, but a pip outside the environment can put one into it.
    if not (
        succeeds(sys.executable, "-m", "venv", "--without-pip", VENV, stdout=sys.stderr)
        and succeeds(sys.executable, "-m", "pip", "--python", tool("python"), "install", "-q", "pip", stdout=sys.stderr)
    ):
        sys.exit(f"Could not make {VENV}. Check that it can be written; on Debian or Ubuntu, install python3-venv.")


def pip_install(*arguments, **options):
    pip = (tool("python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    return succeeds(*pip, *arguments, cwd=ROOT, stdout=sys.stderr, **options)  # standard output is for results


def install(what, listed_in, *arguments):
    """Install, unless that was done from the same list while the checkout was in the same place."""
    stamp = VENV / ("-".join(listed_in.relative_to(ROOT).parts) + ".installed")
    digest = hashlib.sha256(os.fsencode(ROOT) + listed_in.read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    say(f"Installing {what}. This is done once, and takes a minute or two.")
    if not pip_install(*arguments):
        sys.exit(f"Could not install {what}: see pip's message above. To start afresh, delete {VENV}.")
    stamp.write_text(digest)


def set_up(testing):
    if not (tool("python").exists() and tool("pip").exists()):
        for stamp in VENV.glob("*.installed"):
            stamp.unlink()
        make_venv()
    install("kurtz and its dependencies", PROJECT, "--editable", ".")
    if testing:
        install("the test tools", TEST_TOOLS, "--requirement", TEST_TOOLS)


def types_hold():
    """Check the package as a wheel installs it, since only there do the folders lie under the name `kurtz`."""
    target = VENV / "installed-shape"
    shutil.rmtree(target, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "build.cfg"  # a lasting build/ would bring deleted files back
        config.write_text(f"[build]\nbuild_base = {scratch}\n", encoding="utf-8")
        environment = dict(os.environ, DIST_EXTRA_CONFIG=str(config))
        if not pip_install("--no-deps", "--no-build-isolation", "--target", target, ".", env=environment):
            return False
    options = ("--strict", "--config-file", PROJECT, "--cache-dir", ROOT / ".mypy_cache")
    return succeeds(tool("python"), "-m", "mypy", *options, "-p", "kurtz", cwd=target)


def test(arguments):
    def module(*words):
        return succeeds(tool("python"), "-P", "-m", *words, cwd=ROOT)

    steps = {
        "ruff check": lambda: module("ruff", "check"),
        "ruff format": lambda: module("ruff", "format", "--check"),
        "mypy": types_hold,
        "pytest": lambda: module("pytest", "-n", "2", *arguments),
    }
    failed = []
    for name, step in steps.items():
        say(f"== {name}")
        if not step():
            failed.append(name)
    say("Failed: " + ", ".join(failed) if failed else "All checks passed.")
    return 1 if failed else 0


def build_manual(site):
    """Build the manual into the folder `site`, with warnings as errors. Return whether that succeeded."""
    # A fresh environment, because Sphinx does not repeat the warnings of a page that has not changed.
    options = ("--quiet", "--fail-on-warning", "--fresh-env")
    return succeeds(tool("python"), "-P", "-m", "sphinx", *options, ROOT / "docs", site)


def docs(arguments):
    if len(arguments) > 1 or any(word.startswith("-") for word in arguments):
        sys.exit("Usage: python3 start.py docs [FOLDER]. The default folder is build/manual.")
    install("the tools that build the manual", DOCS_TOOLS, "--requirement", DOCS_TOOLS)
    site = Path(arguments[0]).resolve() if arguments else ROOT / "build" / "manual"
    if not build_manual(site):
        sys.exit("The manual has errors: see the messages above.")
    print(f"Open {site / 'index.html'}")
    return 0


def main(arguments):
    if sys.version_info < OLDEST:
        sys.exit(
            "kurtz needs Python {}.{} or later, and this is {}.{}. Get a newer one from python.org, "
            "and run start.py with that.".format(*OLDEST, *sys.version_info[:2])
        )
    testing = arguments[:1] == ["test"]
    set_up(testing)
    if testing:
        return test(arguments[1:])
    if arguments[:1] == ["docs"]:
        return docs(arguments[1:])
    launch = "from kurtz.cli import main; main(prog_name='kurtz')"
    command = [str(tool("python")), "-P", "-c", launch, *(arguments or ["--help"])]
    if arguments[:1] == ["benchmark"]:
        install("the other simulators", PEERS, "--requirement", PEERS)
        command = [command[0], str(PEERS.with_name("speed.py")), *arguments[1:]]
    if os.name == "nt":  # its exec returns to the prompt without waiting
        return subprocess.call(command)
    return os.execv(command[0], command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
