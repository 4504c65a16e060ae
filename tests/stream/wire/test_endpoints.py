"""Only text is judged here: no socket is opened."""

import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.wire.endpoints import check_exposure, parse_endpoint
from swathsift.stream.wire.keys import Keys


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("tcp://127.0.0.1:5556", ("tcp", "127.0.0.1", 5556)),
        ("tcp://[::1]:5556", ("tcp", "[::1]", 5556)),
        ("ipc:///run/ground", ("ipc", "/run/ground", 0)),
        ("mavlink:/dev/ttyUSB0,57600", ("serial", "/dev/ttyUSB0", 57600)),
        ("mavlink:/dev/serial/by-path/usb-0:1", ("serial", "/dev/serial/by-path/usb-0:1", 115200)),
        ("mavlink:udpout:127.0.0.1:14550", ("udpout", "127.0.0.1", 14550)),
        ("mavlink:udp:localhost:14550", ("udpin", "localhost", 14550)),
        ("mavlink:127.0.0.1:14550", ("udpin", "127.0.0.1", 14550)),
    ],
)
def test_addresses(text, meaning):
    endpoint = parse_endpoint(text)
    assert (endpoint.kind, endpoint.place, endpoint.number) == meaning


@pytest.mark.parametrize(
    "text",
    [
        "",
        "5556",
        "tcp://host",
        "tcp://host:70000",
        "mavlink:",
        "mavlink:udpout:14550",
        "mavlink:/x,fast",
    ],
)
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match="not a downlink address"):
        parse_endpoint(text)


@pytest.mark.parametrize("role", ["ground", "aircraft"])
@pytest.mark.parametrize(
    "text",
    [
        "tcp://*:5556",
        "tcp://0.0.0.0:5556",
        "tcp://127.0.0.1.example:5556",
        "mavlink:udpin:0.0.0.0:14550",
        "mavlink:udpout:ground.example:14550",
        "mavlink:/dev/ttyUSB0,57600",
    ],
)
def test_a_link_beyond_loopback_needs_keys_or_insecure(text, role):
    endpoint = parse_endpoint(text)
    with pytest.raises(InputError, match="--insecure"):
        check_exposure(endpoint, role, None, insecure=False)
    check_exposure(endpoint, role, None, insecure=True)
    check_exposure(endpoint, role, Keys(role, bytes(32), bytes(32), {}), insecure=False)


@pytest.mark.parametrize(
    "text", ["tcp://localhost:5556", "tcp://[::1]:5556", "ipc:///a", "mavlink:udpout:127.0.0.1:9"]
)
def test_loopback_needs_neither(text, caplog):
    check_exposure(parse_endpoint(text), "aircraft", None, insecure=False)
    assert not caplog.text


@pytest.mark.parametrize(
    "words", [("run", "--sensor", "ipc://absent", "--downlink"), ("ground", "--bind")]
)
def test_a_command_refuses_an_open_radio_before_it_starts(cli, tmp_path, words):
    result = cli(*words, f"mavlink:{tmp_path}/radio,57600", "--out", tmp_path / "out")
    assert (result.code, result.err.count("\n")) == (2, 1) and "--insecure" in result.err
    assert not (tmp_path / "out").exists()
