import socket
import ssl
import sys
from contextlib import suppress

import pytest

from tests.helpers.launcher import running_manager
from tests.helpers.standalone import answer, request, samples
from tests.helpers.support import free_port, wait_for

pytestmark = pytest.mark.slow

WITH_SHORT_TIMEOUT = (
    "from ryu_apps.runtime import connections, launcher\n"
    "connections._HANDSHAKE_TIMEOUT_S = 2\n"
    "launcher.main()"
)
OPENFLOW_10_HELLO = b"\x01\x00\x00\x08\x00\x00\x00\x00"


def test_each_rejection_shows_in_the_log_the_api_and_the_metrics(framework, tmp_path):
    api_port, closed_port = free_port(), free_port()
    url = f"http://127.0.0.1:{api_port}"
    (tmp_path / "app.conf").write_text(f"[placement]\napi_address = 127.0.0.1:{api_port}\n")
    rude = socket.create_server(("127.0.0.1", 0))
    rude_port = rude.getsockname()[1]
    passive = f"--ofp-switch-address-list=127.0.0.1:{closed_port},127.0.0.1:{rude_port}"
    arguments = "--config-file", "app.conf", passive, "placement_app"
    expected = {
        ("handshake_failed", f"The passive switch at 127.0.0.1:{rude_port} disconnected during"),
        ("handshake_timeout", "Rejected 127.0.0.1: it did not finish the OpenFlow handshake in 2 s."),
        ("switch_unreachable", f"passive switch at 127.0.0.1:{closed_port}: Connection refused."),
        ("unsupported_version", "Rejected the switch at 127.0.0.1: it does not offer OpenFlow 1.3."),
        ("unsupported_version", "A switch that uses TLS needs --ctl-privkey"),
    }

    def is_all_reported():
        shown = request("GET", f"{url}/api/v1/problems").json()
        return all(
            any(one["kind"] == kind and words in one["detail"] for one in shown) for kind, words in expected
        )

    launcher = sys.executable, "-c", WITH_SHORT_TIMEOUT
    with rude, running_manager(tmp_path, *arguments, launcher=launcher) as (port, log):
        rude.accept()[0].close()
        silent, old, secure = (socket.create_connection(("127.0.0.1", port), timeout=30) for _ in range(3))
        with silent, old, secure:
            old.sendall(OPENFLOW_10_HELLO)
            with suppress(OSError):
                ssl.create_default_context().wrap_socket(secure, server_hostname="controller")
            wait_for(lambda: answer(f"{url}/api/v1/problems") == 200 and is_all_reported())
        metrics = samples(request("GET", f"{url}/metrics").text)
    assert {kind for kind, _ in expected} <= {key[-1] for key in metrics if key[0].endswith("_problem")}
    assert [log.read_text().count(words) for _, words in expected] == [1] * len(expected)
    assert "Traceback" not in log.read_text()
