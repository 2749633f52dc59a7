import pytest

from tests.helpers.support import sdnplace

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("crash abilene -k 1", "needs -k 2 or more"),
        ("cut-off abilene -k 1", "needs -k 2 or more"),
        ("crash abilene -k 2 --east-west inband", "in-band"),
        ("link-cut abilene -k 1 --cut split", "split drill needs -k 2"),
        ("link-cut abilene -k 2 --cut silnet", "silent"),
        ("crash abilene -k 2 --outage-s 5", "--outage-s is for store-outage"),
    ],
)
def test_a_drill_that_cannot_run_is_refused_before_anything_starts(arguments, message):
    done = sdnplace("drill", *arguments.split())
    assert done.returncode == 2 and message in done.stderr
