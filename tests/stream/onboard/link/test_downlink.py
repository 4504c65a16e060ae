"""Both ends in this process, over real sockets on loopback."""

import asyncio
import contextlib
import dataclasses
import time

import pytest
import zmq
import zmq.asyncio

from swathsift.stream.errors import InputError
from swathsift.stream.ground.station import run_station
from swathsift.stream.onboard.link.downlink import Downlink, LinkOptions
from swathsift.stream.onboard.spooler import Spooler, SpoolLimits
from swathsift.stream.records import RunEnd, Unseen
from swathsift.stream.store import commands
from swathsift.stream.store.results import open_results
from swathsift.stream.store.spool import Spool
from swathsift.stream.wire.endpoints import parse_endpoint
from swathsift.stream.wire.keys import make_keys, read_keys
from tests.finds import CAMERA, health, make_find, region_lines, summary_of, wait_until
from tests.support import free_address


@contextlib.asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


def station(address, folder, keys=None):
    return running(run_station(parse_endpoint(address), folder / "ground", keys))


@contextlib.asynccontextmanager
async def aircraft(address, folder, keys=None, name="kite"):
    with Spooler(folder / name, name, SpoolLimits(), live=True) as spooler:
        spooler.begin_run("line-1", CAMERA)
        for index in range(5):
            spooler.add(make_find(index))
        lines, thresholds = [0], []
        options = LinkOptions(parse_endpoint(address), None, keys)
        link = Downlink(spooler, options, lambda: health(lines[0]), thresholds.append, print)
        link.spooler, link.lines, link.thresholds = spooler, lines, thresholds
        async with running(link.run()) as link.task:
            yield link


async def until(condition):
    return await asyncio.to_thread(wait_until, condition)


def key_pair(folder):
    make_keys(folder, ["kite"])
    return read_keys(folder / "ground.keys", "ground"), read_keys(folder / "kite.keys", "aircraft")


def addresses(kind):
    """The ground's, and the aircraft's."""
    address = free_address()
    place = address.removeprefix("tcp://")
    udp = (f"mavlink:udpin:{place}", f"mavlink:udpout:{place}")
    return {"tcp": (address, address), "udp": udp, "udp, ground dials": udp[::-1]}[kind]


@pytest.mark.parametrize("kind", ["tcp", "udp", "udp, ground dials"])
async def test_delivered_means_the_grounds_files_are_final(tmp_path, kind):
    (below, above), (ground_keys, keys) = addresses(kind), key_pair(tmp_path)
    async with aircraft(above, tmp_path, keys) as link:
        await until(lambda: link.spooler.summary()["regions"])
        async with station(below, tmp_path, ground_keys):
            await link.delivered()
            link.lines[0] = 77
            link.spooler.note_unseen(Unseen("line-1", 3, 4))
            link.spooler.end_run(RunEnd("line-1", 79))
            await link.delivered()
            summary, lines = summary_of(tmp_path / "ground"), region_lines(tmp_path / "ground")
    assert summary.items() >= {"lines_received": 77, "regions": 5, "chips": 5}.items()
    assert sorted(lines, key=lambda line: line["id"]) == region_lines(tmp_path / "kite")
    assert summary["bytes_by_tier"] == link.spooler.summary()["bytes_by_tier"]
    assert link.spooler.summary()["bytes_out"] > sum(summary["bytes_by_tier"].values())
    with open_results(tmp_path / "ground") as results:
        assert (results.run_ends(), results.camera(1)) == ([RunEnd("line-1", 79)], CAMERA)
        assert results.unseen() == [Unseen("line-1", 3, 4)]


async def test_delivered_waits_for_a_new_ground_to_have_everything_too(tmp_path, monkeypatch):
    meet_ground, address = Spool.meet_ground, free_address()
    monkeypatch.setattr(Spool, "meet_ground", lambda *a: time.sleep(0.3) or meet_ground(*a))
    for folder in (tmp_path, tmp_path / "spare laptop"):
        async with station(address, folder), aircraft(address, tmp_path) as link:
            await link.delivered()
            assert summary_of(folder / "ground")["chips"] == 5


async def test_the_command_line_sets_the_threshold_for_this_flight_only(tmp_path, cli):
    address = free_address()
    async with station(address, tmp_path):
        async with aircraft(address, tmp_path) as link:
            await link.delivered()
            done = await asyncio.to_thread(cli, "command", tmp_path / "ground", "--threshold", 7.5)
            assert (done.code, done.out[:32]) == (0, "kite: set the threshold to 7.5: ")
            assert await until(lambda: link.thresholds) == [7.5]
            await link.delivered()
        async with aircraft(address, tmp_path) as link:
            await link.delivered()
            assert link.thresholds == []


@pytest.mark.parametrize("kind", ["tcp", "udp"])
async def test_an_unknown_key_delivers_nothing(tmp_path, kind, caplog):
    (below, above), (ground_keys, keys) = addresses(kind), key_pair(tmp_path)
    unknown = dataclasses.replace(keys, secret=b"s" * 32, signing=b"s" * 32)
    async with (
        station(below, tmp_path, ground_keys),
        aircraft(above, tmp_path, unknown, "unknown"),
        aircraft(above, tmp_path, None, "keyless"),
    ):
        await until(lambda: "not allowed" in caplog.text or "not signed" in caplog.text)
        async with aircraft(above, tmp_path, keys) as link:
            await link.delivered()
    assert [each["name"] for each in summary_of(tmp_path / "ground")["aircraft"]] == ["kite"]
    assert summary_of(tmp_path / "ground")["regions"] == 5


@pytest.mark.parametrize("kind", ["tcp", "udp"])
async def test_a_ground_with_another_key_commands_nothing(tmp_path, kind, caplog):
    (below, above), (ground_keys, keys) = addresses(kind), key_pair(tmp_path)
    async with station(below, tmp_path, ground_keys), aircraft(above, tmp_path, keys) as link:
        await link.delivered()
    with commands.open_commands(tmp_path / "ground") as db:
        commands.set_threshold(db, 99, None)
    caplog.clear()
    other = dataclasses.replace(ground_keys, secret=b"s" * 32) if kind == "tcp" else None
    async with aircraft(above, tmp_path, keys) as link:
        async with station(below, tmp_path, other):
            await until(lambda: "handshake" in caplog.text or "not signed" in caplog.text)
        assert link.thresholds == []
        async with station(below, tmp_path, ground_keys):
            assert await until(lambda: link.thresholds) == [99]


async def test_junk_and_oversized_messages_harm_neither_end(tmp_path):
    address = free_address()
    junk = [[b""], [b"junk"], [b"a", b"b", b"c"]]
    async with aircraft(address, tmp_path) as link:
        with zmq.asyncio.Context() as context, context.socket(zmq.ROUTER) as broken_ground:
            broken_ground.bind(address)
            first, _ = await broken_ground.recv_multipart()
            for parts in [*junk, [bytes(10**6)]]:
                await broken_ground.send_multipart([first, *parts])
            while (await broken_ground.recv_multipart())[0] == first:
                pass  # until it has dialled again
        async with station(address, tmp_path):
            await link.delivered()
            with zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as broken_aircraft:
                broken_aircraft.connect(address)
                for parts in junk:
                    await broken_aircraft.send_multipart(parts)
                await until(lambda: summary_of(tmp_path / "ground")["messages_rejected"] == 3)
                await broken_aircraft.send(bytes(10**6))
            link.spooler.add(make_find(5))
            await link.delivered()
    assert summary_of(tmp_path / "ground")["regions"] == 6


async def test_a_missing_radio_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="Can't open"):
        async with aircraft(f"mavlink:{tmp_path}/ttyUSB0,57600", tmp_path) as link:
            await link.task
