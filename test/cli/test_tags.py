"""`probrob tags`: the sheet is read back as a camera would read it from paper."""

import io
import re

import numpy as np
import pytest
from PIL import Image

from probrob_ros.perception.vision.tags import find_tags

pytest.importorskip("cv2")

METRES_PER_POINT = 0.0254 / 72


@pytest.fixture
def pages(monkeypatch):
    """The images that go into a PDF."""
    found, save = [], Image.Image.save

    def spy(image, file, kind=None, **options):
        if kind == "PDF" and isinstance(file, io.BytesIO):
            found.extend(np.array(page.convert("L")) for page in (image, *options["append_images"]))
        save(image, file, kind, **options)

    monkeypatch.setattr(Image.Image, "save", spy)
    return found


@pytest.mark.parametrize(
    ("family", "size", "paper", "width"), [("36h11", 0.16, "a4", 0.21), ("5x5_100", 0.05, "Letter", 0.2159)]
)
def test_each_tag_is_printed_once_and_at_its_true_size(probrob, pages, tmp_path, family, size, paper, width):
    file = tmp_path / "tags.pdf"
    words = "--family", family, "--size", size, "--paper", paper, "--ids", "0 - 1, 20,1", "--out", file
    status, printed, _ = probrob("tags", *words)
    assert (status, f"tag_size: {size}" in printed) == (0, True)
    widths = np.array(re.findall(rb"/MediaBox \[ 0 0 ([\d.]+)", file.read_bytes()), float) * METRES_PER_POINT
    assert widths == pytest.approx([width] * len(pages), abs=2e-4)
    tags = [tag for page in pages for tag in find_tags(page, family)]
    assert sorted(tag.id for tag in tags) == [0, 1, 20]
    sides = np.array([np.hypot(*(tag.corners - np.roll(tag.corners, 1, axis=0)).T) for tag in tags])
    assert sides * widths[0] / pages[0].shape[1] == pytest.approx(size, abs=3e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--ids", "7-3"), "rising ranges"),
        (("--ids", "600"), "its ids are 0 to 586"),
        (("--ids", "0-500"), "ask for at most 200"),
        (("--size", "1"), "do not fit on a4"),
        (("--family", "qr"), "tag_family"),
    ],
)
def test_a_sheet_that_cannot_be_made_is_refused_with_the_cause(probrob, tmp_path, words, cause):
    status, _, complaint = probrob("tags", *words, "--out", tmp_path / "tags.pdf")
    assert (status, cause in complaint, list(tmp_path.iterdir())) == (2, True, []), complaint
