"""Text, landmarks and graphs as other programs save them."""

import pytest
from pytest import approx

from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import read_text
from probrob_ros.formats.graphs.g2o import read_g2o
from probrob_ros.formats.maps.landmark_file import load_landmarks


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["\n", "image: café.pgm\n", "image: Büro.pgm\n", "1;2;Tür – 90°;3\n", "Señal;€\n"])
def test_text_reads_the_same_however_windows_saves_it(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "a", "file") == text


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_quoted_cell_may_hold_line_breaks(tmp_path, separator):
    text = '"A title\r\nid,note,"x\n(m)",y\r\n# the 5,"old\r\n1,"by the\n\n# door\n7,7,7,7",2,3\r\n4,6" wide,5,6\r\n'
    (tmp_path / "a.csv").write_bytes(text.replace(",", separator).encode())
    landmarks = load_landmarks(tmp_path / "a.csv")
    assert (landmarks.ids.tolist(), landmarks.positions.tolist()) == ([1, 4], [[2, 3], [5, 6]])


def test_a_quote_that_is_never_closed_does_not_swallow_the_rest(tmp_path):
    (tmp_path / "a.csv").write_text('id,x,y,note\n1,2,3,"a\nb"\n4,5,6,"door\n7,8,9,\n')
    with pytest.raises(InputError, match="line 4: a quotation mark"):
        load_landmarks(tmp_path / "a.csv")


@pytest.mark.parametrize(("vertex", "edge"), [("VERTEX2", "EDGE2"), ("VERTEX", "EDGE")])
def test_toro_orders_its_information_matrix_in_its_own_way(tmp_path, vertex, edge):
    (tmp_path / "a.graph").write_text(f"{vertex} 0 0 0 0\n{vertex} 1 1 2 0.5\n{edge} 0 1 1 2 0.5 10 1 20 30 2 3\n")
    graph, _ = read_g2o(tmp_path / "a.graph")
    assert graph.vertices[1] == approx([1, 2, 0.5])
    assert graph.pose_factors.information[0].tolist() == [[10, 1, 2], [1, 20, 3], [2, 3, 30]]
