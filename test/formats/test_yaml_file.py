import pytest

from probrob_ros.api import InputError, load_map
from probrob_ros.formats.bags.qos import volatile_topics
from probrob_ros.formats.parameter_file import read_sections
from probrob_ros.formats.yaml_file import yaml_value


def chain(first, link, count):
    return "\n".join(
        [f"a0: &a0 {first}", *(f"a{n + 1}: &a{n + 1} {link.replace('@', f'*a{n}')}" for n in range(count))]
    )


ENDLESS = {
    "lists": chain("[1]", "[@, @, @, @, @, @]", 20),
    "mappings": chain("{x: 1}", "{i: @, j: @, k: @}", 30),
    "merges": chain("{x: 1}", "{<<: [@, @, @]}", 30),
    "long texts": chain("x" * 10_000, "[@, @, @, @, @, @]", 4),
    "deep": chain("{x: 1}", "{i: @}", 1200),
    "a list in itself": "origin: &o [*o, 0, 0]",
    "a mapping in itself": "/**:\n  ros__parameters: &p\n    initial_pose: *p",
    "a merge in itself": "a: &a {<<: *a}",
}


@pytest.mark.parametrize("kind", ENDLESS)
def test_endless_aliases_are_refused_in_every_file(tmp_path, kind):
    (tmp_path / "metadata.yaml").write_text(ENDLESS[kind])
    for read in (load_map, read_sections):
        with pytest.raises(InputError, match=r"metadata.yaml, line \d+: the alias"):
            read(tmp_path / "metadata.yaml")
    assert volatile_topics(tmp_path) == set()


def test_an_endless_alias_is_refused_in_a_flag(probrob, tmp_path):
    status, _, error = probrob("simulate", "--set", "start_pose=&p [*p]", "--out", tmp_path)
    assert (status, "inside its own anchor" in error) == (2, True)


def test_ordinary_anchors_work(tmp_path):
    robots = "".join(
        f"/robot{n}/amcl:\n  ros__parameters: {{<<: *all, alpha2: *a, max_beams: {n}}}\n" for n in range(99)
    )
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters: &all {alpha1: &a 0.3, max_beams: 7}\n" + robots)
    assert read_sections(tmp_path / "p.yaml")["/robot5/amcl"] == {"alpha1": 0.3, "alpha2": 0.3, "max_beams": 5}


def test_an_alias_without_an_anchor_is_a_plain_error():
    with pytest.raises(InputError, match="line 1 is not valid YAML: found undefined alias"):
        yaml_value("a: *b", "the file")


def test_blocks_of_one_name_add_up_as_in_ros(tmp_path):
    (tmp_path / "p.yaml").write_text(
        """
amcl:
  ros__parameters: &first
    alpha1: 0.1
    initial_pose: {x: 1}
    initial_pose: {y: 2}
  ros__parameters:
    alpha2: 0.2
amcl:
  ros__parameters: {alpha1: 0.5}
/amcl:
  ros__parameters: {alpha3: 0.3}
amcl:
other:
  ros__parameters:
    <<: *first
    initial_pose: {yaw: 3}
"""
    )
    assert read_sections(tmp_path / "p.yaml") == {
        "/amcl": {"alpha1": 0.5, "alpha2": 0.2, "alpha3": 0.3, "initial_pose.x": 1, "initial_pose.y": 2},
        "/other": {"alpha1": 0.1, "initial_pose.yaw": 3},
    }
