"""A real standalone instance on loopback, with two switches that speak just enough OpenFlow."""

import subprocess
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import requests
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.load_generator import FakeSwitch, Tally
from tests.helpers.launcher import greeting, manager
from tests.helpers.support import free_port, wait_for

TOKEN = "a-token-of-our-own"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
ODD_NAME = '<b>"Zürich"/\\'


def request(method, url, **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.request(method, url, timeout=30, **options)


def answer(url, **options):
    """Return the status, or None if nothing listens or the server exits before it has answered."""
    with suppress(requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
        return request("GET", url, **options).status_code
    return None


def samples(text):
    families = text_string_to_metric_families(text)
    return {
        (one.name, *sorted(one.labels.values())): one.value for family in families for one in family.samples
    }


def _keep_answering(switch, tally):
    with suppress(OSError, ValueError):
        while True:
            switch.read(tally)


@contextmanager
def standalone_instance(folder, settings="", port=None, apps=()):
    port, openflow_port, config = port or free_port(), free_port(), folder / "standalone.conf"
    config.write_text(
        f"[placement]\nname = solo\napi_address = 127.0.0.1:{port}\napi_token = {TOKEN}\n{settings}\n"
        f"[switch:1]\nname = {ODD_NAME}\nlat = 47.4\nlon = 8.5\n",
        encoding="utf-8",
    )
    command = manager("--config-file", config, "placement_app", *apps, port=openflow_port)
    with (folder / "log").open("w") as log, subprocess.Popen(command, stderr=log) as process:
        switches, tally = [], Tally()
        try:
            wait_for(lambda: greeting(openflow_port))
            switches += [FakeSwitch(dpid, openflow_port) for dpid in (1, 2)]
            for switch in switches:
                threading.Thread(target=_keep_answering, args=(switch, tally), daemon=True).start()
            wait_for(lambda: (folder / "log").read_text().count("Now serving") == 2)
            yield SimpleNamespace(
                url=f"http://127.0.0.1:{port}",
                port=port,
                openflow_port=openflow_port,
                config=config,
                process=process,
                log=folder / "log",
                switches=switches,
                tally=tally,
            )
        finally:
            process.kill()
            for switch in switches:
                switch.socket.close()
