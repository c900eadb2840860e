import re
import runpy
from pathlib import Path

import pytest
import yaml

from probrob_ros import api
from probrob_ros.catalog.lookup import defaults_of, unknown_parameter
from probrob_ros.catalog.table import NODES
from probrob_ros.formats.parameter_file import read_sections, values_in

ROOT = Path(__file__).parent.parent
LIBRARY = (ROOT / "docs" / "library.md").read_text()
PAGES = sorted(ROOT.glob("docs/*.md"))


def test_the_parameter_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "write_parameters.py"))["page"]()
    assert (ROOT / "docs" / "parameters.md").read_text() == page, "run docs/write_parameters.py"


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", LIBRARY, re.DOTALL), ids=lambda _: "")
def test_the_library_examples_run(example, request, tmp_path, monkeypatch):
    if "sim/" in example:
        (tmp_path / "sim").symlink_to(request.getfixturevalue("simulated"))
    monkeypatch.chdir(tmp_path)
    assert "assert" in example
    exec(example, {})


def test_every_public_name_is_documented():
    assert not [name for name in api.__all__ if not re.search(rf"\b{name}\b", LIBRARY)]


@pytest.mark.parametrize("page", [*sorted(ROOT.glob("*.md")), *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    manual = (ROOT / "README.md").read_text().partition("\n## Manual\n")[2]
    assert not [page.name for page in PAGES if f"(docs/{page.name})" not in manual]


def test_the_code_names_only_pages_that_exist():
    sources = [*ROOT.glob("probrob_ros/**/*.py"), *ROOT.glob("config/*.yaml"), ROOT / "CHANGELOG.rst"]
    named = {name for source in sources for name in re.findall(r"docs/([\w-]+\.md)", source.read_text())}
    assert {"parameters.md"} <= named <= {page.name for page in PAGES}


@pytest.mark.parametrize(
    "file", [*ROOT.glob("config/*.yaml"), *ROOT.glob("benchmarks/params/*.yaml")], ids=lambda file: file.name
)
def test_shipped_parameter_files_suit_every_node(file):
    for node in NODES:
        settings, values = defaults_of(node), values_in(read_sections(file), node)
        assert not any(map(unknown_parameter, values))
        assert (
            settings.taking(values).values().items()
            >= {k: v for k, v in values.items() if k in settings.specs()}.items()
        )


def test_the_generic_preset_spells_out_the_defaults():
    assert defaults_of("amcl").taking(
        values_in(read_sections(ROOT / "config" / "generic.yaml"), "amcl")
    ) == defaults_of("amcl")


def test_rviz_sends_its_pose_where_the_localizers_listen():
    view = yaml.safe_load((ROOT / "config" / "probrob.rviz").read_text())["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == "map"
    assert [tool["Topic"]["Value"] for tool in view["Tools"] if "InitialPose" in tool["Class"]] == ["initialpose"]
