"""The annotation in which kurtz keeps a whole model inside an SBML file."""

import hashlib
import re
from xml.etree import ElementTree

NAMESPACE = "urn:kurtz:model"  # of the annotation that holds the whole definition


def digest(text: str) -> str:
    """Return a hash of an SBML file, ignoring its annotations, notes and white space."""
    core = re.match(r"\{.*\}|", ElementTree.fromstring(text).tag)[0]  # type: ignore[index]
    aside = [f"{core}annotation", f"{core}notes"]
    canonical = ElementTree.canonicalize(text, strip_text=True, rewrite_prefixes=True, exclude_tags=aside)
    return hashlib.sha256(canonical.encode()).hexdigest()
