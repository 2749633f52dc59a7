from base64 import b64encode

import pytest

from placement import InputError
from ryu_apps.api.server.auth import denial
from ryu_apps.config.schema import ApiConfig, parse_config

TOKEN = "0123456789abcdef"
BEARER, BASIC = f"Bearer {TOKEN}", "Basic " + b64encode(f"anyone:{TOKEN}".encode()).decode()
TOKENLESS, LOCAL, OPEN = ApiConfig(), ApiConfig(token=TOKEN), ApiConfig(host="0.0.0.0", token=TOKEN)


@pytest.mark.parametrize(
    ("api", "method", "host", "authorization", "status"),
    [
        (TOKENLESS, "GET", "localhost:8470", "", None),
        (TOKENLESS, "GET", "[::1]:8470", "", None),
        (TOKENLESS, "GET", "127.0.0.1.example", "", 403),
        (TOKENLESS, "GET", "[", "", 403),
        (TOKENLESS, "POST", "127.0.0.1", "Bearer ", 403),
        (LOCAL, "POST", "127.0.0.1", "", 401),
        (LOCAL, "POST", "127.0.0.1", BEARER, None),
        (LOCAL, "GET", "proxy.example", BEARER, None),
        (OPEN, "GET", "127.0.0.1", "", 401),
        (OPEN, "GET", "east.example", BEARER, None),
        (OPEN, "GET", "east.example", BASIC, None),
        (OPEN, "GET", "east.example", "Basic é", 401),
        (OPEN, "POST", "east.example", BASIC, 401),
    ],
)
def test_who_may_ask_what(api, method, host, authorization, status):
    refused = denial(api, method, host, authorization)
    assert (refused and refused.status) == status


@pytest.mark.parametrize(
    ("address", "url"),
    [
        (":9000", "http://127.0.0.1:9000"),
        ("localhost:9000", "http://127.0.0.1:9000"),
        ("[::1]:9000", "http://[::1]:9000"),
    ],
)
def test_loopback_needs_no_token(address, url):
    assert parse_config({"placement": {"api_address": address}}).api.url == url


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"api_address": "0.0.0.0:8470"}, "must also set api_token"),
        ({"api_address": "[::]:8470"}, "must also set api_token"),
        ({"api_address": "8470"}, "an IP address and a port"),
        ({"api_token": "short"}, "at least 16"),
        ({"api_token": "with spaces it is no header"}, "without spaces"),
        ({"api_cert_file": __file__}, "both api_cert_file and api_key_file"),
        ({"api_cert_file": __file__, "api_key_file": __file__}, "PEM certificate"),
    ],
)
def test_an_unsafe_or_unusable_api_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_config({"placement": keys})
