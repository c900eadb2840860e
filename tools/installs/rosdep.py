"""The dependencies in package.xml, against the keys known to exist."""

from xml.etree import ElementTree

from installs.scratch import Scratch, expect


def keys(scratch: Scratch) -> str:
    """package.xml names only keys from requirements/rosdep-keys.txt."""
    lines = (scratch.source / "requirements" / "rosdep-keys.txt").read_text().splitlines()
    known = {line for line in lines if not line.startswith("#")}
    manifest = ElementTree.parse(scratch.source / "package.xml").getroot()
    named = {(entry.text or "").strip() for entry in manifest if entry.tag.endswith("depend")}
    expect(
        named <= known, f"look up {sorted(named - known)} in ros/rosdistro, then add to requirements/rosdep-keys.txt"
    )
    return f"{len(named)} keys, all known"
