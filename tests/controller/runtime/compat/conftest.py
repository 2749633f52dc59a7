import sys
import venv

import pytest

from tests.helpers.support import REPOSITORY


@pytest.fixture
def python_without_ryu(tmp_path, monkeypatch):
    """An environment as a plain `pip install` leaves it. It borrows this one's packages, but not its Ryu."""
    monkeypatch.delenv("SDNPLACE_FRAMEWORK")
    venv.create(tmp_path / "plain", symlinks=True)
    (packages,) = tmp_path.glob("plain/lib/python*/site-packages")
    borrowed = [str(REPOSITORY), *(entry for entry in sys.path if entry.endswith("-packages"))]
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    return tmp_path / "plain" / "bin" / "python"
