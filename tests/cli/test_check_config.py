import pytest

from tests.helpers.support import sdnplace

pytestmark = pytest.mark.slow

SECRET = "hunter2hunter2hunter2"


def check(tmp_path, text, *arguments, mode=0o600):
    (tmp_path / "app.conf").write_bytes(text.encode())
    (tmp_path / "app.conf").chmod(mode)
    return sdnplace("check-config", "app.conf", *arguments, cwd=tmp_path)


def test_a_good_file_is_summed_up_without_its_secrets(framework, tmp_path):
    done = check(
        tmp_path,
        "[DEFAULT]\nofp_tcp_listen_port = 6653\nverbose = true\n[switch:1a]\nname = Chicago\n[placement]\n"
        f"name = east\nsite = 1a\netcd = http://127.0.0.1:1\ncluster_key = {SECRET}\napi_token = {SECRET}\n",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "Site: Chicago" in done.stdout and SECRET not in done.stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[placement]\nprioritty = PV1\n", "Did you mean 'priority'"),
        ("[DEFAULT]\npriority = PV1\n", "go in [placement]"),
        ("[DEFAULT]\nofp_tcp_listen_port = many\n", "ofp_tcp_listen_port"),
        ("[switch:1]\nlat = 47\n", "both lat and lon"),
    ],
)
def test_what_would_stop_the_controller_is_named(framework, text, message, tmp_path):
    done = check(tmp_path, text)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr, done.stderr


def test_another_apps_section_is_known_once_that_app_is_named(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from ryu_apps.runtime.framework import cfg\ncfg.CONF.register_opts([cfg.IntOpt('size')], 'mine')\n"
    )
    assert "unknown section [mine]" in check(tmp_path, "[mine]\nsize = 3\n").stderr
    assert check(tmp_path, "[mine]\nsize = 3\n", "--app", "mine.py").returncode == 0


def test_exposed_secrets_are_warned_of(tmp_path):
    done = check(tmp_path, f"[placement]\napi_address = 192.0.2.1:8470\napi_token = {SECRET}\n", mode=0o644)
    assert done.returncode == 0 and "every user can read it" in done.stderr and "in the clear" in done.stderr


def test_an_empty_file_is_warned_of(tmp_path):
    assert "every setting is at its default" in check(tmp_path, "").stderr


def test_a_windows_file_is_read_in_any_locale(framework, tmp_path, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    done = check(tmp_path, "\ufeff[DEFAULT]\r\nverbose = true\r\n[placement]\r\nname = Zürich\r\n")
    assert done.returncode == 0 and "Z\\xfcrich" in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("key", "source", "message"),
    [
        ("assign", "def mine(network, sites): ...", ""),
        ("objectives", "def mien(network, solution): ...", "Did you mean 'mien'"),
        ("solver", "def mine(): ...", "takes (problem)"),
        ("assign", "import os; os.write(2, b'no licence\\n'); os._exit(3)", "no licence"),
    ],
)
def test_a_plug_in_beside_the_config_file_is_imported_and_checked(tmp_path, key, source, message):
    folder = tmp_path / "a, b"
    folder.mkdir()
    (folder / "own.py").write_text(source)
    (folder / "app.conf").write_text(f"[placement]\n{key} = own.py:mine\n")
    done = sdnplace("check-config", folder / "app.conf", cwd=tmp_path)
    assert done.returncode == (2 if message else 0) and message in done.stderr, done.stderr
    assert f"{folder}/own.py:mine" in done.stdout + done.stderr and "Traceback" not in done.stderr
