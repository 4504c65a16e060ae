"""Flags that take several values at once."""

import pytest


@pytest.mark.parametrize(
    ("command", "flag"), [("replay", "--terrain"), ("texture classify", "--models")]
)
def test_a_flag_that_took_the_argument_is_named(cli, tmp_path, command, flag):
    outcome = cli(*command.split(), flag, "a.json", "b.json", "flight.hdr", "--out", tmp_path / "o")
    assert outcome.code == 2
    assert "Missing argument" in outcome.err
    assert f"put it before {flag}," in outcome.err


@pytest.mark.parametrize("flags", [(), ("--terrain", "a.json")])
def test_a_forgotten_argument_blames_no_flag(cli, tmp_path, flags):
    outcome = cli("replay", *flags, "--out", tmp_path)
    assert (outcome.code, outcome.err) == (2, "swathsift: Missing argument 'FLIGHT'.\n")
