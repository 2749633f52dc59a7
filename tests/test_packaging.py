import ast
import sys
from functools import cache
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.helpers.support import REPOSITORY

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SETTINGS = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
SHIPPED = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
NOT_SHIPPED = ["benchmarks", "examples", "tests"]
OURS = {name.removesuffix(".py") for name in [*SHIPPED, *NOT_SHIPPED]}
# pip can't build Ryu unaided, so it is no dependency. It brings eventlet.
WITH_RYU = {"ryu", "eventlet"}

distributions_by_module = cache(packages_distributions)


def imported_distributions(names):
    modules = set()
    for path in (REPOSITORY / name for name in names):
        for file in path.rglob("*.py") if path.is_dir() else [path]:
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.Import):
                    modules.update(alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    modules.add(node.module.partition(".")[0])
    modules -= {*sys.stdlib_module_names, "tomllib", *OURS, *WITH_RYU}
    return {canonicalize_name(distributions_by_module().get(module, [module])[0]) for module in modules}


def declared(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements}


def test_the_dependencies_are_the_packages_that_we_import():
    loaded_by_name = {"os-ken", "topohub"}
    needed_by_mininet = {"setuptools"}
    needed = imported_distributions(SHIPPED) | loaded_by_name | needed_by_mininet
    assert needed == declared(SETTINGS["project"]["dependencies"])


def test_the_tests_examples_and_benchmarks_import_only_what_is_declared():
    project = SETTINGS["project"]
    available = declared([*project["dependencies"], *project["optional-dependencies"]["test"]])
    peers = declared(project["optional-dependencies"]["benchmarks"])
    assert imported_distributions(set(NOT_SHIPPED) - {"benchmarks"}) - available == set()
    assert imported_distributions(["benchmarks"]) - available == peers
