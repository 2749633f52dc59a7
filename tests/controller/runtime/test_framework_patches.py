import subprocess
import sys

import pytest

from tests.helpers.launcher import manager

pytestmark = pytest.mark.slow


def test_a_framework_that_no_longer_fits_the_patches_is_refused(framework):
    start = (
        "from ryu_apps.runtime import framework, launcher\n"
        "del framework.load('controller.controller').Datapath._send_loop\n"
        "launcher.main()"
    )
    command = manager("placement_app", launcher=(sys.executable, "-c", start))
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"version of {framework} is not supported: it has no Datapath._send_loop" in done.stderr
