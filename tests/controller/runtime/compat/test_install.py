"""An install that succeeds needs a package index, so it is tested with the installed copies."""

import subprocess

import pytest

pytestmark = pytest.mark.slow


def test_a_failed_build_says_so_and_leaves_os_ken_working(python_without_ryu, tmp_path, monkeypatch):
    def run(*arguments):
        return subprocess.run([python_without_ryu, "-m", *arguments], capture_output=True, text=True)

    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    before = set(tmp_path.glob("plain/*"))
    done = run("sdnplace", "install-ryu")
    assert done.returncode == 1 and "No matching distribution" in done.stderr
    assert done.stderr.startswith("Error: Ryu could not be built. The controller runs on os-ken instead.")
    assert set(tmp_path.glob("plain/*")) == before
    assert "os-ken" in run("ryu_apps.runtime.launcher", "--version").stdout

    monkeypatch.setenv("SDNPLACE_FRAMEWORK", "ryu")
    assert "Ryu is not installed. Run: " in run("ryu_apps.runtime.launcher", "--version").stderr
