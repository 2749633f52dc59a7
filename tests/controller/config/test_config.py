import pytest

from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.controller_config import instance_config
from placement import InputError, Judgements, Limits, Settings
from ryu_apps.config.files import load_config
from ryu_apps.config.schema import SwitchConfig, parse_config
from tests.helpers.networks import network_of


@pytest.fixture
def load(tmp_path):
    def load(*texts):
        paths = [tmp_path / f"{number}.conf" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return load_config(paths, {"verbose", "my_app"})

    return load


def test_no_file_gives_a_standalone_instance_with_a_key_of_its_own(load):
    one, other = load(), load()
    assert (one.etcd, one.forwarding) == ((), True)
    assert one.cluster_key != other.cluster_key and one.cluster_key not in repr(one)


def test_advise_only_does_not_forward_unless_told_to(load):
    advising = "[placement]\nadvise_only = true\n"
    assert [load(advising + more).forwarding for more in ("", "forwarding = true")] == [False, True]


def test_later_files_override_and_other_apps_keep_their_sections(load):
    config = load(
        "[DEFAULT]\nverbose = true\n[my_app]\nx = 1\n"
        "[placement]\nsite = Paris\nmax_hops = 3\nforwarding = no\n",
        "[placement]\nmax_hops = off\n[switch:00:1A]\nname = Paris\ndelay_ms = 1:2.5, 2:0\n",
    )
    assert (config.site, config.forwarding, config.settings.limits.hops) == (0x1A, False, "off")
    assert config.switch(0x1A) == SwitchConfig("Paris", delay_ms={1: 2.5, 2: 0})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[placement]\npriorty = PV4", r"Unknown key 'priorty' in \[placement\]. Did you mean 'priority'"),
        ("[switch:1]\ncolour = red", r"Unknown key 'colour' in \[switch:1\]"),
        ("[DEFAULT]\nsite = 1", r"unknown key 'site' in \[DEFAULT\]"),
        ("[placment]\nsite = 1", "Did you mean 'placement'"),
        ("[placement]\nseed = 1\nseed = 2", "'seed'.*already exists"),
        ("[placement]\ncontrollers = two", "controllers in .*whole number"),
        ("[placement]\nstats_interval_s = 1,5", "stats_interval_s in .*number"),
        ("[placement]\nassign = best", "Choose from bwm, nearest"),
        ("[placement]\nsetup = egress", "Choose from per-domain, ingress"),
        ("[placement]\nsite = Lyon", "neither a switch's name nor a datapath id"),
        ("[placement]\netcd = 127.0.0.1", "http://HOST:PORT"),
        ("[placement]\netcd = http://127.0.0.1:2379\nname = a\nsite = 1", "must also set cluster_key"),
        ("[placement]\ncontrol = in-band", "must also set site"),
        ("[placement]\nreplan_gain = 0", "above 0"),
        ("[placement]\nname = east  # the first", "seems to hold a comment"),
        ("[switch:1]\ncontrol_path = 2,1", "must start with that switch's own"),
        ("[switch:1]\ncontrol_path = 1,2,1", "Give different datapath ids"),
        ("[switch:Paris]\nname = x", "hexadecimal"),
        ("[switch:1]\nname = x\n[switch:2]\nname = x", "same datapath id or name"),
        ("[switch:1]\ndelay_ms = 1:2,5", "port:value"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_the_testbed_hands_over_names_and_settings_but_no_link(load):
    names = '"$HOME" #1; %s', "Zürich = [x]"
    settings = Settings(
        priority=Judgements((8, 2, 1), (1, 5, 8)), limits=Limits(delay_ms=3, hops="off"), seed=4
    )
    layout = Layout(network_of((*names, 7.25, 400)), names[:1], settings, delay_scale=2)
    config = load(instance_config(layout, names[0], "k" * 16))
    assert config.switches == {
        dpid: SwitchConfig(name, 150, capacity_mbps={3: 400}) for dpid, name in enumerate(names, 1)
    }
    assert (config.site, config.settings.priority, config.settings.limits.delay_ms) == (
        1,
        settings.priority,
        6,
    )


@pytest.mark.parametrize(
    ("text", "address"),
    [("192.0.2.1", ("192.0.2.1", 0)), (":6654", ("", 6654)), ("[2001:db8::1]:7", ("2001:db8::1", 7))],
)
def test_a_heartbeat_address_may_lack_either_part(text, address):
    assert parse_config({"placement": {"heartbeat_address": text}}).heartbeat_address == address


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heartbeat_address": "0.0.0.0:7"}, "can reach HOST"),
        ({"heartbeat_address": "host:port"}, "can reach HOST"),
        ({"etcd_user": "me"}, "both etcd_user and etcd_password"),
        ({"etcd_user": "me", "etcd_password": "secret"}, "must use https"),
        ({"etcd_ca_file": "absent.pem"}, "Can't read .*absent.pem"),
    ],
)
def test_unsafe_or_unusable_cluster_settings_are_refused(keys, message):
    cluster = {"name": "east", "site": "1", "cluster_key": "k" * 16, "etcd": "http://192.0.2.1:2379"}
    with pytest.raises(InputError, match=message):
        parse_config({"placement": cluster | keys})
