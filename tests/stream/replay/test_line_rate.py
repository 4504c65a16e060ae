"""Every way in which a flight tells how fast its lines come reaches --regions-per-minute."""

import numpy as np
import pytest

from swathsift.sim_sensor.cli import sensor
from swathsift.stream import Pipeline, sift
from swathsift.stream.formats.envi.writer import write_envi
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.onboard.lines.clock import LineClock
from swathsift.stream.records import Camera
from swathsift.stream.replay.line_rate import own_rate, stated_rate
from tests.support import free_address, shared

LINES, RATE = 1200, 20
CUBE = np.random.default_rng(0).normal(1000, 20, (LINES, 64, 6)).astype(np.uint16)
OPTIONS = {"detector": "gmrf", "regions_per_minute": 100, "raw": True}  # and it lasts a minute


def flight_with(folder, entries="", files=()):
    write_envi(folder / "a.hdr", CUBE.transpose(0, 2, 1), Camera(64, 6, CUBE.dtype), {})
    with (folder / "a.hdr").open("a") as header:
        header.write(entries + "\n")
    for name, text in dict(files).items():
        (folder / name).write_text(text)
    return folder / "a.hdr"


@pytest.mark.parametrize(
    ("entries", "files"),
    [
        ("fps = 20.00", {}),
        ("framerate = 20", {}),
        ("fps = fast\nframe rate = 20", {}),
        ("comment = {\n Frameperiod = 50000\n Integration time = 8500}", {}),
        ("", {"settings.txt": "Exposure (ms) = 9\nFrame period(ms) = 50\n"}),
        ("fps = 99", {"a.bil.times": "".join(f"{263 + at / RATE}\n" for at in range(LINES)) + "3"}),
    ],
)
def test_a_flights_files_state_its_rate(tmp_path, entries, files):
    path = flight_with(tmp_path, entries, files)
    assert stated_rate(read_flight(path), path) == pytest.approx(RATE)


def test_a_real_headwall_capture():
    path = shared("data/envi/headwall-capture/darkReference.hdr")
    assert stated_rate(read_flight(path), path) == pytest.approx(18, rel=1e-3)


def test_a_header_a_log_and_the_option_give_the_same_regions(tmp_path, caplog):
    rows = (f"{at},{at / RATE},{57 + at * 5e-6},-3,100,0,0,0\n" for at in range(LINES))
    log = tmp_path / "nav.csv"
    log.write_text("line,time,latitude,longitude,altitude,roll,pitch,heading\n" + "".join(rows))
    results = [
        sift(flight_with(tmp_path, "fps = 20"), **OPTIONS),
        sift(CUBE, line_rate=RATE, **OPTIONS),
        sift(CUBE, nav=log, fov=30, ground_height=0, **OPTIONS),
    ]
    (count,) = {len(result.regions) for result in results}
    assert count == pytest.approx(100, rel=0.3) and "assumes" not in caplog.text


def test_a_loop_that_times_only_some_lines():
    pipeline, regions = Pipeline(64, 6, **OPTIONS), []
    for at, line in enumerate(CUBE):
        regions += pipeline.push(line, None if at % 10 else at * 10**9 // RATE)
    assert len(regions) == pytest.approx(100, rel=0.3)


def test_an_assumed_rate_is_said_once(caplog):
    sift(CUBE, **OPTIONS)
    assert caplog.text.count("assumes 330 a second: give --line-rate") == 1


@pytest.mark.parametrize(("period_s", "tick_s"), [(0.001, 1), (3, 1e-9), (0.01, 5)])
def test_slow_lines_and_coarse_clocks(period_s, tick_s):
    clock = LineClock()
    times = (round(at * period_s // tick_s * tick_s * 1e9) for at in range(5000))
    assert list(map(clock.period_s, times))[-1] == pytest.approx(period_s, rel=0.01)


@pytest.mark.parametrize(
    ("entries", "flags", "rate"),
    [("fps = 20", (), 20), ("fps = 20", ("--rate", 0), None), ("", (), 330)],
)
def test_sensor_sends_at_the_flights_own_rate(cli, tmp_path, monkeypatch, entries, flags, rate):
    rates = []
    monkeypatch.setattr(sensor, "publish", lambda _, __, how, ___: rates.append(how.rate_hz) or 0)
    assert cli("sensor", flight_with(tmp_path, entries), "--bind", free_address(), *flags).code == 0
    assert rates == [rate]


def test_capture_times_give_a_flight_its_own_rate(cli, tmp_path):
    assert (
        cli("simulate", "--out", tmp_path, "--lines", 40, "--samples", 32, "--bands", 4).code == 0
    )
    path = tmp_path / "flight.hdr"
    assert own_rate(read_flight(path), path) == pytest.approx(330)
