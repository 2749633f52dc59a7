import pytest

from ryu_apps.inband.bootstrap import ControlNetwork, default_wiring
from ryu_apps.inband.etcd_cluster import EtcdCluster
from tests.helpers.networks import network_of

LINE = network_of(*((a, b, 10) for a, b in zip("abcdef", "bcdefg", strict=True)))


def cluster(sites, delay_scale=1):
    return EtcdCluster(ControlNetwork(LINE, tuple(sites), default_wiring(LINE, tuple(sites))), delay_scale)


@pytest.mark.parametrize(
    ("sites", "members"), [("a", "a"), ("ab", "a"), ("abg", "abg"), ("aefg", "efg"), ("abcdefg", "bcdef")]
)
def test_an_odd_number_of_the_most_central_sites_have_members(sites, members):
    assert sorted(cluster(sites).sites) == list(members)


def test_an_instance_tries_the_nearest_member_first():
    etcd = cluster("aefg")
    for site, order in (("a", "efg"), ("g", "gfe")):
        assert etcd.client_urls(site) == [etcd.flags(member)["advertise-client-urls"] for member in order]


def test_the_election_timeout_is_etcds_own_until_the_round_trip_is_longer():
    flags = (cluster("abc", scale).flags("a") for scale in (1, 5))
    assert [(one["heartbeat-interval"], one["election-timeout"]) for one in flags] == [
        (200, 1000),
        (400, 2000),
    ]
