"""A PDF of tags to print at true size."""

import io
import math
from collections.abc import Sequence

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import SIGNATURE
from probrob_ros.perception.vision.opencv import opencv
from probrob_ros.perception.vision.settings import TagParameters
from probrob_ros.perception.vision.tags import draw_tag, family_size

PAPERS = {"a4": (0.21, 0.297), "a3": (0.297, 0.42), "letter": (0.2159, 0.2794), "tabloid": (0.2794, 0.4318)}  # metres
_INCH = 0.0254
_PIXEL = _INCH / 150  # metres, at most; it is made a whole fraction of a cell, so that the size is exact
_UNPRINTABLE, _LINE = 0.006, 0.005  # metres: the rim of a page that printers leave white, and a line of text
_BAR = 0.1  # metres
_MOST_PAGES = 200


def tag_sheet(ids: Sequence[int], p: TagParameters, paper: str) -> tuple[bytes, int]:
    """The file and its number of pages. Each tag has a white margin of one cell, and each page a bar to measure.

    Raises:
        InputError: If the family lacks an id, or the tags do not fit.
    """
    from PIL import Image

    if (highest := max(ids)) >= (count := family_size(p.tag_family)):
        raise InputError(f"there is no tag {highest} in {p.tag_family}; its ids are 0 to {count - 1}")
    cells, (width, height) = len(draw_tag(p.tag_family, 0)), PAPERS[paper]
    cell = math.ceil(p.tag_size / cells / _PIXEL)
    pixel = p.tag_size / cells / cell
    if p.tag_size > (largest := width * cells / (cells + 2)):
        raise InputError(
            f"a tag of {p.tag_size:g} m and its white margin do not fit on {paper}; "
            f"--size is in metres, and at most {math.floor(largest * 1000) / 1000:g} on this paper"
        )
    shape, line, rim = (round(height / pixel), round(width / pixel)), round(_LINE / pixel), round(_UNPRINTABLE / pixel)
    across, down = max((cells + 2) * cell, 2 * line), (cells + 2) * cell + line
    columns, rows = max((shape[1] - 2 * rim) // across, 1), (shape[0] - 2 * rim - 3 * line) // down
    if (total := math.ceil(len(ids) / (columns * rows))) > _MOST_PAGES:
        raise InputError(f"these tags take {total} pages; ask for at most {_MOST_PAGES * columns * rows} in one file")
    pages = []
    for first in range(0, len(ids), columns * rows):
        page = np.full(shape, 255, np.uint8)
        for place, number in enumerate(ids[first : first + columns * rows]):
            top = rim + place // columns * down + cell
            left = (shape[1] - columns * across) // 2 + place % columns * across + cell
            page[top : top + cells * cell, left : left + cells * cell] = draw_tag(p.tag_family, number, cell)
            _write(page, str(number), left, top + (cells + 1) * cell + line // 2, line)
        bottom = shape[0] - rim - line
        page[bottom - line : bottom - line * 3 // 4, 2 * rim : 2 * rim + round(_BAR / pixel)] = 0
        advice = f"tag_family {p.tag_family}, tag_size {p.tag_size:g}. Print at 100%: the bar is {_BAR * 1000:g} mm."
        _write(page, advice, 2 * rim, bottom, line)
        pages.append(Image.fromarray(page > 127))
    file = io.BytesIO()
    about = {"title": "Tags", "producer": SIGNATURE.encode()}
    pages[0].save(file, "PDF", resolution=_INCH / pixel, save_all=True, append_images=pages[1:], **about)
    return file.getvalue(), len(pages)


def _write(page: Array, text: str, left: int, baseline: int, line: int) -> None:
    cv2 = opencv()
    scale = cv2.getFontScaleFromHeight(cv2.FONT_HERSHEY_SIMPLEX, line // 2)
    cv2.putText(page, text, (left, baseline), cv2.FONT_HERSHEY_SIMPLEX, scale, 0, 2)
