"""A real etcd that asks for a client's certificate and a password."""

import subprocess

import pytest
import requests

from ryu_apps.cluster.store import EtcdClient, EtcdStore, StoreError
from ryu_apps.config.files import load_config
from tests.helpers.certificates import make_certificates
from tests.helpers.launcher import manager
from tests.helpers.store import EAST, WEST, answers, etcd_version, watching
from tests.helpers.support import free_port, sdnplace, wait_for

pytestmark = [pytest.mark.etcd, pytest.mark.slow]

PASSWORD, KEY = "a password of ours", "the key of the cluster"


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    api, quick_hashes = ("v3", " --bcrypt-cost 4") if etcd_version() >= (3, 4) else ("v3beta", "")
    folder, url = tmp_path_factory.mktemp("etcd"), f"https://127.0.0.1:{free_port()}"
    make_certificates(folder, "etcd", "client")
    make_certificates(folder, authority="other-ca")
    files = {
        "etcd_ca_file": folder / "ca.pem",
        "etcd_cert_file": folder / "client.pem",
        "etcd_key_file": folder / "client.key",
    }
    open_access = {"name": "east", "site": 1, "cluster_key": KEY, "etcd": url, **files}
    command = f"etcd --listen-client-urls {url} --advertise-client-urls {url}"
    command += f" --listen-peer-urls http://127.0.0.1:{free_port()}"
    command += " --cert-file etcd.pem --key-file etcd.key --trusted-ca-file ca.pem"
    command += " --client-cert-auth" + quick_hashes
    with (
        subprocess.Popen(command.split(), cwd=folder, stderr=subprocess.DEVNULL) as server,
        requests.Session() as admin,
    ):
        try:
            wait_for(lambda: answers(connect(folder, open_access, etcd_prefix="/ready"), WEST))
            admin.trust_env, admin.verify = False, str(files["etcd_ca_file"])
            admin.cert = str(files["etcd_cert_file"]), str(files["etcd_key_file"])
            keys = {
                "permType": "READWRITE",
                "key": "Lw==",
                "range_end": "MA==",
            }  # All that begin with a slash.
            for user in ("root", "placement"):
                for route, body in {
                    "user/add": {"name": user, "password": PASSWORD},
                    "role/add": {"name": user},
                    "role/grant": {"name": user, "perm": keys},
                    "user/grant": {"user": user, "role": user},
                }.items():
                    admin.post(f"{url}/{api}/auth/{route}", json=body).raise_for_status()
            admin.post(f"{url}/{api}/auth/enable", json={}).raise_for_status()
            yield open_access | {"etcd_user": "placement", "etcd_password": PASSWORD}
        finally:
            server.kill()


def write(folder, settings, **changes):
    lines = [f"{key} = {value}\n" for key, value in (settings | changes).items() if value is not None]
    (folder / "app.conf").write_text("".join(["[placement]\n", *lines]))
    return folder / "app.conf"


def connect(folder, settings, **changes):
    config = load_config([write(folder, settings, **changes)], set())
    return EtcdStore(config.etcd, config.etcd_prefix, config.etcd_access)


def test_an_expired_token_is_replaced_and_the_watch_works(settings, tmp_path):
    store = connect(tmp_path, settings, etcd_prefix="/token")
    store.exchange(EAST, None)
    store._gateway._client.session.headers["Authorization"] = "lapsed.1"
    assert store.exchange(EAST, None).leader == "east"
    with watching(store):
        store.exchange(EAST, None)
        store._gateway.read = None  # Only the watch can bring the change.
        connect(tmp_path, settings, etcd_prefix="/token").exchange(WEST, None)
        wait_for(lambda: "west" in store.exchange(EAST, None).reports)


@pytest.mark.parametrize(
    "changes",
    [
        {"etcd_password": "a wrong password"},
        {"etcd_user": None, "etcd_password": None},
        {"etcd_cert_file": None, "etcd_key_file": None},
        {"etcd_ca_file": None},
    ],
    ids=["wrong password", "no password", "no certificate", "unknown authority"],
)
def test_a_client_without_credentials_gets_nothing(settings, changes, tmp_path):
    with pytest.raises(StoreError, match="etcd at") as refusal:
        EtcdClient.read_from_any_member(connect(tmp_path, settings, **changes))
    assert "password of ours" not in str(refusal.value) and "a wrong password" not in str(refusal.value)


def test_the_app_joins_stores_a_directive_and_logs_no_secret(framework, settings, tmp_path):
    api = {"api_address": f":{free_port()}", "api_token": "a-token-of-our-own"}
    config, log = write(tmp_path, settings, etcd_prefix=f"/{framework}", **api), tmp_path / "log"
    with (
        log.open("w") as output,
        subprocess.Popen(
            manager("--verbose", "--config-file", config, "placement_app"), stderr=output
        ) as app,
    ):
        try:
            wait_for(lambda: "east leads the cluster" in log.read_text())
            assert sdnplace("drain", "east", "--undo", "--config-file", config).returncode == 0
        finally:
            app.kill()
    assert PASSWORD not in log.read_text() and KEY not in log.read_text()


def test_status_shows_why_etcd_refuses_the_app(settings, tmp_path):
    config = write(tmp_path, settings, etcd_password="a wrong password", api_address=f":{free_port()}")
    with subprocess.Popen(
        manager("--config-file", config, "placement_app"), stderr=subprocess.DEVNULL
    ) as app:
        try:
            wait_for(lambda: "authentication failed" in sdnplace("status", "--config-file", config).stdout)
        finally:
            app.kill()


@pytest.mark.parametrize(
    "text",
    [
        "[placement]\ncluster_key SECRET\n",
        "cluster_key = SECRET\n",
        "[placement]\ncluster_key SECRET==\n",
        "[placement]\nsite = 1\n  cluster_key = SECRET\n",
        "[placement]\netcd = https://user:SECRET@host:1\n",
    ],
)
def test_a_mistake_in_the_config_file_does_not_quote_the_secret(text, tmp_path):
    (tmp_path / "app.conf").write_text(text.replace("SECRET", "hunter2hunter2hunter2"))
    command = manager("--config-file", tmp_path / "app.conf", "placement_app")
    for done in (
        subprocess.run(command, capture_output=True, text=True, timeout=60),
        sdnplace("drain", "east", "--config-file", tmp_path / "app.conf"),
    ):
        assert done.returncode == 2 and "hunter2" not in done.stdout + done.stderr, done.stderr
