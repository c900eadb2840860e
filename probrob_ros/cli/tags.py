"""`probrob tags`."""

import argparse
import re

from probrob_ros.cli.overwriting import refuse_to_replace
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import write_atomically
from probrob_ros.formats.tag_sheet import tag_sheet
from probrob_ros.perception.vision.settings import TagParameters


def run(options: argparse.Namespace) -> None:
    """Write a sheet of tags."""
    if options.out.suffix.lower() != ".pdf":
        raise InputError(f"--out {options.out} must name a .pdf file")
    refuse_to_replace(options.out, "--out")
    p, ids = TagParameters(options.family.lower().removeprefix("tag"), options.size), _ids(options.ids)
    document, pages = tag_sheet(ids, p, options.paper)
    write_atomically(options.out, document)
    print(f"Wrote {len(ids)} tag{'s' * (len(ids) > 1)} on {pages} page{'s' * (pages > 1)} to {options.out}.")
    print("Print at 100%, keep the white margins, and put each id up once. Then set:")
    print(f"  tag_family: {p.tag_family}\n  tag_size: {p.tag_size:g}")


def _ids(text: str) -> list[int]:
    """The numbers of a list such as `0-7,20`, each once."""
    ids: dict[int, None] = {}
    for part in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        span = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", part)
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise InputError(f"--ids {text} must be ids and rising ranges of them, as in 0-7,20")
        ids |= dict.fromkeys(range(int(span[1]), int(span[2] or span[1]) + 1))
    return list(ids)
