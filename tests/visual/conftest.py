import csv

import pytest

from tests.helpers.browser import page  # noqa: F401
from tests.helpers.odd_names import ODD_NAMES


@pytest.fixture
def odd_network_file(tmp_path):
    """A ring with no coordinates, whose nodes and file have names that look like code."""
    path = tmp_path / "<img src=x onerror=alert(2)>&amp;$x^$.csv"
    ring = zip(ODD_NAMES, [*ODD_NAMES[1:], ODD_NAMES[0]], range(1, 99), strict=False)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("source", "target", "delay_ms"), *ring])
    return path
