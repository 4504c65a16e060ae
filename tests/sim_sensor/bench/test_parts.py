import inspect
import pkgutil
import subprocess
from pathlib import Path

import pytest

from swathsift.sim_sensor.bench import parts
from swathsift.sim_sensor.bench.parts import PARTS, as_rows
from swathsift.stream.formats.readers import read_flight


@pytest.mark.parametrize("target", PARTS.values())
def test_every_part_can_be_called_with_nothing(target):
    inspect.signature(pkgutil.resolve_name(f"swathsift.sim_sensor.bench.{target}")).bind()


def test_a_parts_figures_are_printed_as_an_outline():
    figures = {"fits": [{"kind": "msar", "seconds": 1234.5}], "ratio": 2}
    assert list(as_rows(figures)) == ["fits:", "  kind: msar", "  seconds: 1,234.50", "ratio: 2"]


def test_one_worker_and_two_get_the_same_whole_flights_after_a_warm_up(monkeypatch):
    campaigns = []

    def seconds(folder, workers):
        headers = sorted(folder.rglob("*.hdr"))
        assert {read_flight(header).length for header in headers} == {30}
        assert len({header.with_suffix(".bil").stat().st_ino for header in headers}) == 1
        campaigns.append((len(headers), workers))
        return {1: 6.0, 2: 4.0}[workers]

    monkeypatch.setattr(parts, "campaign_seconds", seconds)
    scaling = parts.campaign_scaling(flights=3, lines=30, samples=32, bands=4)
    assert campaigns == [(1, 1), (3, 1), (3, 2)]
    assert scaling == parts.CampaignScaling(3, 6.0, 4.0, 1.5)


def test_a_campaign_is_timed_only_if_every_flight_was_replayed(cli, tmp_path, monkeypatch):
    replayed = []

    def in_this_process(command, **_):
        done = cli(*command[command.index("campaign") :])
        out = next(word for word in command if word.startswith("--out=")).removeprefix("--out=")
        replayed.append(len(list(Path(out, "a").rglob("regions.jsonl"))))
        return subprocess.CompletedProcess(command, done.code, done.out, done.err)

    cli("simulate", "--out", tmp_path / "a", "--lines", 30, "--samples", 32, "--bands", 4)
    monkeypatch.setattr(parts.subprocess, "run", in_this_process)
    parts.campaign_seconds(tmp_path, workers=1)
    assert replayed == [1]
    (tmp_path / "damaged.npy").write_bytes(b"\x93NUMPY")
    with pytest.raises(RuntimeError, match="campaign failed"):
        parts.campaign_seconds(tmp_path, workers=1)
