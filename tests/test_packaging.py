import ast
import sys
from configparser import ConfigParser
from functools import cache
from importlib.metadata import distributions, packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from ryu_apps.runtime.compat.choice import RYU_FOLDER
from ryu_apps.runtime.compat.install import ryu_requirements
from tests.helpers.support import REPOSITORY, unavailable
from tests.released.facts import RELEASES

SETUP = ConfigParser()
SETUP.read(REPOSITORY / "setup.cfg")
SHIPPED = [
    *SETUP["options.packages.find"]["include"].replace("*", "").split(),
    SETUP["options"]["py_modules"] + ".py",
]
NOT_SHIPPED = ["benchmarks", "examples", "tests"]
OURS = {name.removesuffix(".py") for name in [*SHIPPED, *NOT_SHIPPED]}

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
    modules -= {*sys.stdlib_module_names, *OURS, "ryu"}  # pip can't build Ryu, so it is no dependency.
    return {canonicalize_name(distributions_by_module().get(module, [module])[0]) for module in modules}


def names_in(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements if line}


def declared(extra=None):
    text = SETUP["options.extras_require"][extra] if extra else SETUP["options"]["install_requires"]
    return names_in(text.splitlines())


def test_the_dependencies_are_the_packages_that_we_import():
    loaded_by_name = {"os-ken", "topohub"}
    needed_by_mininet = {"setuptools"}
    optional = declared("dask") | declared("ryu")
    assert (imported_distributions(SHIPPED) - optional) | loaded_by_name | needed_by_mininet == declared()


def test_the_tests_examples_and_benchmarks_import_only_what_is_declared():
    available = declared() | declared("test") | declared("ryu")
    assert imported_distributions(set(NOT_SHIPPED) - {"benchmarks"}) - available == set()
    assert imported_distributions(["benchmarks"]) - available == declared("benchmarks")


@pytest.mark.slow
def test_install_ryu_installs_the_extra_and_the_extra_has_all_that_ryu_asks_for():
    installed = list(distributions(name="ryu", path=[str(RYU_FOLDER)]))
    if not installed:
        unavailable("Ryu is not installed. Run: sdnplace install-ryu")
    assert names_in(ryu_requirements()) == declared("ryu") == names_in(installed[0].requires)


def test_the_version_is_later_than_every_release():
    releases = [Version(folder.name) for folder in RELEASES.iterdir()]
    assert Version(SETUP["metadata"]["version"]) > max(releases)


def test_every_file_of_the_source_is_shipped():
    patterns = ["*.py", *SETUP["options.package_data"]["*"].split(", ")]
    files = [path for name in SHIPPED for path in (REPOSITORY / name).rglob("*") if path.is_file()]
    kept = [path for path in files if "__pycache__" not in path.parts and not path.name.startswith(".")]
    assert kept and [path for path in kept if not any(map(path.match, patterns))] == []
