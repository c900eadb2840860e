import ast
import graphlib
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import probrob_ros
from probrob_ros.catalog.table import NODES, PLAIN_NODES, PLUGIN_NODE, PROGRAMS
from probrob_ros.nodes import main

ROOT = Path(probrob_ros.__file__).parent
LAYERS = [
    ["core", "kernels", "maps"],
    ["models", "filters", "perception"],
    ["odometry", "recovery", "atlas"],
    ["localization", "slam", "mapping", "planning"],
    ["ingest"],
    ["formats", "report", "sim", "tuning", "learning"],
    ["catalog", "offline"],
    ["nodes", "cli", "api", "__main__"],
]
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")}


def imports(path):
    """Every name imported anywhere in a file, late imports too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports(path):
    names = {name.removeprefix("probrob_ros.") for name in imports(path) if name.startswith("probrob_ros.")}
    return {name for name in names if name in MODULES or f"{name}.__init__" in MODULES}


def package_graph():
    graph = {}
    for module, path in MODULES.items():
        package = module.partition(".")[0]
        graph.setdefault(package, set()).update({name.partition(".")[0] for name in own_imports(path)} - {package})
    return graph


def test_no_import_goes_up():
    assert not [
        (user, used) for user, all_used in package_graph().items() for used in all_used if LEVEL[used] > LEVEL[user]
    ]


def test_no_imports_form_a_cycle():
    for graph in (package_graph(), {module: own_imports(path) for module, path in MODULES.items()}):
        assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(graph)


def test_only_nodes_import_ros():
    for module, path in MODULES.items():
        roots = {name.partition(".")[0] for name in imports(path)}
        ros = {root for root in roots if root.endswith(("_msgs", "_srvs")) or root in ("rclpy", "launch", "launch_ros")}
        assert not ros or module.startswith("nodes."), module


def test_the_library_and_commands_load_no_ros_and_no_optional_package():
    code = "import sys, probrob_ros.api, probrob_ros.cli.localize; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"rclpy", "rosbags", "matplotlib", "rich"} & set(loaded)


def test_the_settings_of_a_node_load_no_other_estimator():
    code = (
        "import sys; from probrob_ros.catalog.lookup import unknown_parameter as check; "
        "print(check('alpha1'), *sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "probrob_ros.localization.amcl" in loaded
    assert not {"probrob_ros.slam", "probrob_ros.sim", "probrob_ros.localization.landmark.ekf", "scipy"} & set(loaded)


def test_every_node_is_in_the_catalog_and_is_installed_as_a_program():
    defined = {
        (path, name)
        for path in (ROOT / "nodes").rglob("*.py")
        for name in re.findall(r"^class (\w+)\(ManagedNode", path.read_text(), re.M)
    }
    listed = [*(program.node for program in PROGRAMS.values()), *PLAIN_NODES.values()]
    assert defined == {(MODULES["nodes." + path.partition(":")[0]], path.partition(":")[2]) for path in listed}
    installed = {point.name: point for point in metadata.entry_points(group="console_scripts")}
    assert all(getattr(main, name).args == (name,) for name in NODES)
    assert all(installed[name].value == f"probrob_ros.nodes.main:{name}" for name in (*NODES, PLUGIN_NODE))


def test_the_commands_import_nothing_from_the_nodes():
    assert "nodes" not in package_graph()["cli"]


def test_one_file_touches_rclpys_private_attributes():
    private = re.compile(r"\b_(parameter_overrides|service_change_state|state_machine)\b|\.handle\b")
    assert [module for module, path in MODULES.items() if private.search(path.read_text())] == [
        "nodes.runtime.rclpy_private"
    ]


def test_only_the_judge_decides_the_status_of_an_estimate():
    """Others may compare a status. Nodes also report states of their own, such as `stale`."""
    deciding = set()
    for module, path in MODULES.items():
        if module.partition(".")[0] in ("odometry", "recovery", "atlas", "localization", "slam", "ingest", "offline"):
            tree = ast.parse(path.read_text())
            compared = {part for node in ast.walk(tree) if isinstance(node, ast.Compare) for part in ast.walk(node)}
            named = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and node not in compared)
            deciding |= {module for node in named if ast.unparse(node.value) == "Status"}
    assert deciding == {"recovery.judge"}


def test_only_the_atlas_has_maps_cut_and_joined():
    asking = re.compile(r"mapper\.(cut|search|join)\(")
    assert [module for module, path in MODULES.items() if asking.search(path.read_text())] == ["atlas.atlas"]


def test_each_tuning_constant_of_an_algorithm_says_what_it_is():
    bare = []
    for module, path in MODULES.items():
        lines = path.read_text().splitlines()
        for node in ast.parse(path.read_text()).body if LEVEL.get(module.partition(".")[0]) in (1, 2, 3) else ():
            numeric = isinstance(node, ast.Assign) and any(
                type(getattr(n, "value", None)) in (int, float) for n in ast.walk(node)
            )
            if numeric and "#" not in lines[node.end_lineno - 1] and not lines[node.lineno - 2].startswith("#"):
                bare.append(f"{module}: {lines[node.lineno - 1]}")
    assert not bare
