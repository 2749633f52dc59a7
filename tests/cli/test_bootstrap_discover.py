"""The files of `sdnplace bootstrap --discover`. tests/live/test_deploying.py runs them."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from placement import InputError
from ryu_apps.config.files import load_config, read_values
from tests.helpers.in_process import run

A, B, C, D = (f"172.16.255.{last}" for last in (254, 253, 252, 251))


def bootstrap(out, *flags, at=()):
    return run("bootstrap", "--discover", "--out", out, *flags, *(f"--controller={one}" for one in at))


def config(folder, address):
    return load_config([Path(folder, "controller.conf"), Path(folder, f"controller-{address}.conf")], None)


def test_one_instance_needs_one_file_and_can_become_a_cluster():
    bootstrap("one", at=[f"$(id) 'x={A}"])
    alone = load_config([Path("one/controller.conf")], set())
    assert (alone.name, alone.in_band, alone.etcd, alone.site) == ("$(id) 'x", True, (), None)
    bootstrap("three", "--from", "one", at=[A, B, C])
    configs = [config("three", address) for address in (A, B, C)]
    assert [one.name for one in configs] == [alone.name, B, C]
    assert [one.etcd[0] for one in configs] == [f"http://{address}:2379" for address in (A, B, C)]
    assert {(one.cluster_key, one.api.token) for one in configs} == {(alone.cluster_key, alone.api.token)}
    assert "existing" not in Path(f"three/etcd-{B}.env").read_text()
    for script in Path("three").glob("*.sh"):
        subprocess.run(["sh", "-n", script], check=True)


def test_only_the_machines_that_a_change_concerns_need_a_file():
    bootstrap("1", "--tls", at=[A, B, C])
    assert "No machine needs" in bootstrap("2", "--from", "1").stdout
    assert bootstrap("3", "--from", "2", at=[D, A, B, C]).stdout.endswith(f"new file: controller {D}.\n")
    assert not Path(f"3/etcd-{D}.env").exists()
    done = bootstrap("4", "--from", "3", at=[A, B, D])
    assert f"--remove {C}" in done.stderr and "etcd-members --join" in Path(f"4/install-{D}.sh").read_text()
    assert "each switch" in bootstrap("5", "--from", "4", "--bfd-ms", 50).stdout.splitlines()[-1]


def test_a_new_member_can_reach_the_only_one_that_it_replaces():
    bootstrap("1", at=[A, B])
    bootstrap("2", "--from", "1", at=[B, C])
    assert config("2", B).etcd == (f"http://{B}:2379", f"http://{A}:2379")


def test_the_key_changes_in_two_runs_and_the_users_settings_stay():
    bootstrap("1", at=[A, B])
    with Path("1/controller.conf").open("a") as file:
        file.write("assign = nearest\n[switch:1a]\nname = END_OF_FILE\n")
    bootstrap("2", "--from", "1", "--new-key")
    with pytest.raises(InputError, match="not finished"):
        bootstrap("3", "--from", "2", "--new-key")
    bootstrap("3", "--from", "2", "--drop-old-key")
    first, second, third = (config(folder, B) for folder in "123")
    assert first.cluster_key == second.old_cluster_key != second.cluster_key == third.cluster_key
    assert (third.old_cluster_key, third.settings.assign, third.switch(26).name) == (
        None,
        "nearest",
        "END_OF_FILE",
    )
    assert 'assign = "nearest"' in Path(f"3/install-{B}.sh").read_text()


def test_each_machine_gets_only_its_own_secrets_and_nobody_else_can_read_them():
    bootstrap("net", "--tls", at=[A, B])
    secrets = {path.stem: path.read_text().strip() for path in Path("net/certificates").glob("*.key")}
    secrets["cluster"] = read_values(Path("net/controller.conf"))["placement"]["cluster_key"]
    held = {
        path: {name for name, secret in secrets.items() if secret in path.read_text()}
        for path in Path("net").rglob("*")
        if path.is_file()
    }
    assert held[Path("net/install-switch.sh")] == {"switch"} and held[Path(f"net/install-{B}.sh")] == {
        B,
        "cluster",
    }
    assert not [path for path, names in held.items() if names and path.stat().st_mode & 0o077]
    verify = ["openssl", "verify", "-CAfile", "ca.pem", "switch.pem"]
    assert subprocess.run(verify, cwd="net/certificates", capture_output=True).returncode


def test_the_users_certificates_are_used_and_checked():
    bootstrap("made", "--tls", at=[A, B])
    shutil.copytree("made/certificates", "mine", ignore=shutil.ignore_patterns("*ca.key"))
    bootstrap("net", "--certificates", "mine", at=[A, B])
    assert Path(f"mine/{A}.pem").read_text() in Path(f"net/install-{A}.sh").read_text()
    with pytest.raises(InputError, match=f"needs {C}.pem"):
        bootstrap("more", "--from", "net", at=[A, B, C])
    shutil.copy(f"mine/{A}.pem", f"mine/{B}.pem")
    with pytest.raises(InputError, match=f"mine/{B}.pem is not valid"):
        bootstrap("more", "--certificates", "mine", at=[A, B])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give each instance's control address"),
        ("--controller 10.0.0.1", "not a host's address in 172.16.0.0/16"),
        ("--controller east", "not an IPv4 address"),
        (f"--controller {A} --controller {A}", "twice"),
        (f"--controller a={A} --controller a={B}", "Two instances are called a"),
        (f"--controller {A} internet2", "takes no SRC"),
        (f"--controller {A} --bridge br1", "takes no --bridge"),
        (f"--controller {A} --new-key", "with --from"),
        (f"--controller {A} --certificates nowhere", "needs ca.pem"),
        ("--from nowhere", "not a folder that"),
    ],
)
def test_mistakes_are_refused(flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        bootstrap("net", *flags.split())
    assert not Path("net").exists()
