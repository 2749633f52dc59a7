"""Choose the framework of the controllers that a test starts."""

from ryu_apps.runtime.compat.choice import RYU_FOLDER
from tests.helpers.support import unavailable

FRAMEWORKS = ["os-ken", "Ryu"]


def use_framework(name, monkeypatch):
    if name == "Ryu" and not (RYU_FOLDER / "ryu").is_dir():
        unavailable("Ryu is not installed. Run: sdnplace install-ryu")
    monkeypatch.setenv("SDNPLACE_FRAMEWORK", name.lower())
