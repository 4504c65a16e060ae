import click
import pytest

from swathsift.stream.cli.link_options import link_options
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.live.spool.spooler import SpoolLimits


def parse(*arguments):
    command = click.command("run")(link_options(lambda **given: given))
    return command.main(list(arguments), standalone_mode=False)


def test_defaults():
    assert parse() == {"aircraft": None, "limits": SpoolLimits(5e6), "link": None}


@pytest.mark.parametrize(
    ("address", "rate"),
    [
        ("tcp://127.0.0.1:5556", None),
        ("mavlink:udpout:127.0.0.1:14550", 1000),
        ("mavlink:/dev/ttyUSB0,57600", 1000),
        ("mavlink:/dev/ttyUSB0,9600", 240),
    ],
)
def test_only_a_radio_has_a_default_rate(address, rate):
    assert parse("--downlink", address, "--insecure")["link"].rate == rate


@pytest.mark.parametrize(
    ("text", "amount"),
    [("0", 0), ("5760", 5760), ("5e6", 5e6), ("2.5MB/s", 2.5e6), ("500k", 5e5), ("1 GiB", 2**30)],
)
def test_amounts(text, amount):
    assert parse("--chip-rate", text)["limits"].chip_rate == amount


@pytest.mark.parametrize("text", ["nan", "inf", "-5", "199", "64kb", "5,760", ""])
def test_a_rate_that_is_unclear_or_too_low_is_refused(text):
    with pytest.raises(InputError, match="--link-rate must be"):
        parse("--downlink", "tcp://127.0.0.1:5556", "--link-rate", text)


@pytest.mark.parametrize(
    "arguments", [("--link-rate", "5760"), ("--aircraft", " "), ("--aircraft", "x" * 65)]
)
def test_other_mistakes_are_refused(arguments):
    with pytest.raises(InputError, match=arguments[0]):
        parse(*arguments)
