import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from swathsift.stream.store.results import open_results
from tests.feeds import command, finished, wait_until
from tests.stream.analysis.campaign.flights import results, save, save_log
from tests.support import SWATHSIFT, free_address


def campaign(*arguments):
    with command("campaign", *arguments, "--json") as process:
        out, errors = process.communicate(timeout=280)
    assert "Traceback" not in errors
    return process.returncode, json.loads(out), errors


def test_a_campaign_equals_single_replays_reports_bad_flights_and_resumes(cli, tmp_path):
    folder, out = tmp_path / "flights", tmp_path / "flights/results"
    logged, plain = save(folder / "may/a.hdr", 1), save(folder / "=b.npy", 2)
    log = save_log(folder / "may/a.nav.csv")
    (folder / "bad.hdr").write_text("ENVI\nsamples = lots\n")
    options = ("--fov", 30, "--ground-height", 0, "--threshold", 6)
    code, season, errors = campaign(folder, "--out", out, *options)
    assert (code, season["done"], season["failed"]) == (0, 2, 1)
    assert "bad failed: " in errors

    for name, flight in (("may/a", (logged, "--nav", log)), ("=b", (plain,))):
        assert cli("replay", *flight, "--out", tmp_path / "single", *options).code == 0
        assert results(out / name) == results(tmp_path / "single")
    with (out / "campaign.csv").open(newline="") as file:
        table = [(r["flight"], r["status"], r["regions_placed"]) for r in csv.DictReader(file)]
    assert table == [("'=b", "done", "0"), ("bad", "failed", ""), ("may/a", "done", "2")]
    features = json.loads((out / "campaign.geojson").read_text())["features"]
    assert [(f["properties"]["flight"], bool(f["geometry"])) for f in features] == [
        *[("=b", False)] * 2,
        *[("may/a", True)] * 2,
    ]
    with open_results(out) as merged:
        assert [each.region.run for each in merged.regions()] == ["=b", "=b", "may/a", "may/a"]

    (folder / "bad.hdr").unlink()
    again = cli("campaign", folder, "--out", out, *options)
    assert (again.code, again.out.splitlines()[2].split()) == (0, ["may/a", "done", "60", "2", "2"])
    save(plain, 3, lines=70)
    _, season, _ = campaign(folder, "--out", out, *options)
    assert (season["skipped"], season["entries"][0]["lines_received"]) == (1, 70)
    _, season, _ = campaign(folder, "--out", out, "--threshold", "6,7", "--threshold", 8)
    assert (season["skipped"], len(season["entries"])) == (0, 6)
    assert "needs --fov" in season["entries"][-1]["warnings"]
    assert (out / "may/a/gmrf-threshold-8/regions.jsonl").exists()


def test_a_campaign_in_which_no_flight_works_fails(cli, tmp_path):
    save(tmp_path / "in/a.npy"), save(tmp_path / "in/a.hdr")
    result = cli("campaign", tmp_path / "in", "--out", tmp_path / "out")
    assert result.code == 2
    assert "would share the results folder" in result.out
    assert "No flight" in result.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent --out out", "absent does not exist"),
        ("in/a.npy --out out", "is a file"),
        ("empty --out out", "holds no flight"),
        ("in --out in", "mixed with the flights"),
        ("in --out out --threshold 4,x", "--threshold must be a number"),
        ("in --out out --threshold 4 --false-alarm-rate 0.1", "only one of"),
        (f"in --out out --threshold {','.join(map(str, range(1, 34)))}", "up to 32 variants"),
        ("in --out out --dark absent.hdr", "absent.hdr does not exist"),
        ("in --out out --fov 200", "--fov must be"),
        ("in --out out --workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("in --out out --scheduler nonsense://127.0.0.1", "No Dask scheduler answers"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "in/a.npy")
    (tmp_path / "empty").mkdir()
    result = cli("campaign", *arguments.split())
    assert result.code == 2
    assert cause in result.err


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_the_local_cluster_is_on_loopback_and_ctrl_c_leaves_nothing_running(tmp_path):
    header = save(tmp_path / "in/endless.hdr")
    os.truncate(header.with_suffix(".bil"), 2**34)  # sparse: hours of blank lines
    arguments = [*SWATHSIFT, "campaign", tmp_path / "in", "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            wait_until((tmp_path / "out/endless/summary.json").exists)
            family = [(client := psutil.Process(process.pid)), *client.children(recursive=True)]
            sockets = [each for member in family for each in member.net_connections()]
            assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=240)[1]
            wait_until(lambda: not any(map(is_running, family)))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert errors.strip().splitlines()[1:] == ["Stopped. The same command resumes the campaign."]
    assert not (tmp_path / "out/endless/receipt.json").exists()


@contextlib.contextmanager
def dask(*arguments, cwd):
    program = [Path(sys.executable).with_name("dask"), *arguments, "--host", "127.0.0.1"]
    program += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(program, cwd=cwd, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def is_replaying(worker, flight=""):
    with contextlib.suppress(psutil.Error):
        files = psutil.Process(worker.pid).open_files()
        return any(file.path.endswith(f"{flight}/store.sqlite") for file in files)
    return False


@pytest.mark.slow
def test_a_flight_that_ends_every_worker_fails_alone(tmp_path):
    os.truncate(save(tmp_path / "in/deadly.hdr").with_suffix(".bil"), 2**34)
    save(tmp_path / "in/sound.hdr")
    options = ("--out", tmp_path / "out", "--workers", 1, "--json")
    with command("campaign", tmp_path / "in", *options) as process:
        client = psutil.Process(process.pid)

        def has_ended():
            for child in client.children(recursive=True):
                if is_replaying(child, "deadly"):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        child.kill()
            return process.poll() is not None

        wait_until(has_ended)
        deadly, sound = json.load(process.stdout)["entries"]
    assert "ended every worker" in deadly["error"]
    assert (process.returncode, sound["regions"]) == (0, 2)


@pytest.mark.slow
def test_killing_one_of_two_workers_midway_loses_nothing(cli, tmp_path):
    flights = [save(tmp_path / f"in/{seed}.hdr", seed, lines=2000) for seed in range(6)]
    address, out = free_address(), tmp_path / "out"
    worker = ("worker", address, "--nthreads", "1", "--no-nanny")
    with (
        dask("scheduler", "--port", address.rpartition(":")[2], cwd=tmp_path),
        dask(*worker, cwd=tmp_path) as doomed,
        dask(*worker, cwd=tmp_path),
        command("campaign", tmp_path / "in", "--out", out, "--scheduler", address) as process,
    ):
        wait_until(lambda: any(out.glob("*/receipt.json")) and is_replaying(doomed))
        doomed.kill()
        assert len(list(out.glob("*/receipt.json"))) < len(flights)
        assert "failed" not in finished(process)
    for flight in flights:
        assert cli("replay", flight, "--out", tmp_path / "single").code == 0
        assert results(out / flight.stem) == results(tmp_path / "single")


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["client", "scheduler"])
def test_a_users_workers_let_go_of_a_campaign_that_has_ended(tmp_path, loss):
    os.truncate(save(tmp_path / "in/endless.hdr").with_suffix(".bil"), 2**34)
    address, out = free_address(), tmp_path / "out"
    with (
        dask("scheduler", "--port", address.rpartition(":")[2], cwd=tmp_path) as scheduler,
        dask("worker", address, "--nthreads", "1", "--no-nanny", cwd=tmp_path) as worker,
        command("campaign", tmp_path / "in", "--out", out, "--scheduler", address) as process,
    ):
        wait_until(lambda: is_replaying(worker))
        (process if loss == "client" else scheduler).kill()
        errors = process.communicate(timeout=240)[1]
        wait_until(lambda: worker.poll() is not None or not is_replaying(worker))
    if loss == "scheduler":
        assert process.returncode == 2
        assert "scheduler is gone" in errors
        assert "Traceback" not in errors
