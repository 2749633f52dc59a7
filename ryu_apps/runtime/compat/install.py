"""Build Ryu into its folder. A plain `pip install ryu` fails, because its setup script is from 2020."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path

from placement.errors import InputError, OperationError
from ryu_apps.runtime.compat.choice import RYU_FOLDER

RYU_VERSION = "4.34"

# The setup script needs an old setuptools; 66.1 is the first that also runs on Python 3.12.
_BUILD_CONSTRAINT = "setuptools>=66.1,<67.7"
_FIRST_PIP_WITH_BUILD_CONSTRAINTS = (25, 3)
_OUTPUT_LINES_SHOWN = 12
_FALLBACK = "The controller runs on os-ken instead."
# Only this module is always on the path. With eventlet there too, etcd3gw would import it, with a warning.
_ENTRY_SOURCE = """\
# Makes `import ryu` work in any program: puts Ryu and its dependencies on the path, and imports it again.
import os, sys
here = os.path.dirname(__file__)
sys.path[:] = [*(entry for entry in sys.path if entry != here), os.path.dirname(here)]
del sys.modules["ryu"]
import ryu
"""


def install_ryu() -> None:
    """Does only the steps that are missing. If one fails, Ryu is left absent and os-ken goes on working."""
    path_file = Path(sysconfig.get_path("purelib")) / "sdn_placement_ryu.pth"
    for folder in (RYU_FOLDER.parent, path_file.parent):
        if not os.access(folder, os.W_OK):
            raise InputError(f"Can't write to {folder}. Run this as its owner, or use a virtual environment.")
    if not (RYU_FOLDER / f"ryu-{RYU_VERSION}.dist-info").exists():
        if RYU_FOLDER.exists():
            raise InputError(f"{RYU_FOLDER} exists, and does not hold Ryu {RYU_VERSION}. Move it away.")
        _build()
    _fit_to_eventlet()
    try:
        start = [sys.executable, "-m", "ryu_apps.runtime.launcher", "--version"]
        _run("Ryu does not start", start, SDNPLACE_FRAMEWORK="ryu")
    except OperationError:
        shutil.rmtree(RYU_FOLDER)
        raise
    entry = RYU_FOLDER / "on-path" / "ryu.py"
    entry.parent.mkdir(exist_ok=True)
    entry.write_text(_ENTRY_SOURCE)
    path_file.write_text(f"{entry.parent}\n")


def ryu_requirements() -> list[str]:
    """Return the `ryu` extra of our package."""
    parts = (line.partition(";") for line in requires("sdn-placement") or ())
    return [requirement.strip() for requirement, _, marker in parts if marker.strip() == 'extra == "ryu"']


def _build() -> None:
    try:
        pip_version = tuple(int(part) for part in version("pip").split(".")[:2])
    except PackageNotFoundError:
        raise InputError(f"Installing Ryu needs pip. Run: {sys.executable} -m ensurepip") from None
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory(dir=RYU_FOLDER.parent) as near:
        constraint, built = Path(scratch) / "constraint.txt", Path(near) / "ryu"
        constraint.write_text(_BUILD_CONSTRAINT)
        # Only a variable reaches the build's own pip. Older versions apply any constraint to builds.
        is_new = pip_version >= _FIRST_PIP_WITH_BUILD_CONSTRAINTS
        variable = "PIP_BUILD_CONSTRAINT" if is_new else "PIP_CONSTRAINT"
        pip = [sys.executable, "-m", "pip", "install", "--use-pep517", "--target", str(built)]
        constraints = f"{os.environ.get(variable, '')} {constraint}".strip()
        packages = f"ryu=={RYU_VERSION}", *ryu_requirements()
        _run("Ryu could not be built", [*pip, *packages], **{variable: constraints})
        built.rename(RYU_FOLDER)  # In one step, so that an interrupted install leaves nothing half done.


def _fit_to_eventlet() -> None:
    """Ryu imports a name that eventlet has since dropped, which stops any program but our launcher."""
    module = RYU_FOLDER / "ryu" / "app" / "wsgi.py"
    source = module.read_bytes()
    module.write_bytes(source.replace(b"from eventlet.wsgi import ALREADY_HANDLED", b"ALREADY_HANDLED = ()"))


def _run(failure: str, command: list[str], **variables: str) -> None:
    done = subprocess.run(
        command,
        env=os.environ | variables,
        cwd="/",  # The working folder is first on the path, where it could shadow a module.
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        tail = done.stdout.strip().splitlines()[-_OUTPUT_LINES_SHOWN:]
        raise OperationError("\n  ".join([f"{failure}. {_FALLBACK} The output ended with:", *tail]))
