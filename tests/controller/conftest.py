from tests.helpers.store import etcd_port  # noqa: F401 - a fixture
