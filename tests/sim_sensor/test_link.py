import math
import socket

import pytest

from swathsift.sim_sensor.link import Channel, LinkModel, Meter, simulated_link
from tests.support import free_address

PACKETS = [number.to_bytes(10) for number in range(2000)]


def carry(model, reliable=False):
    channel = Channel(model, "down", reliable=reliable)
    for index, packet in enumerate(PACKETS):
        channel.put(packet, index / 100)
    return channel.take(1e6)


def test_a_packet_takes_its_length_and_the_delay_behind_the_one_before():
    channel = Channel(LinkModel(rate=1000, delay=0.5, buffer_bytes=350), "down")
    for size in (100, 200, 100):
        channel.put(bytes(size), 1.0)
    assert [len(channel.take(now)) for now in (1.59, 1.61, 1.79, 1.81, 9)] == [0, 1, 0, 1, 0]
    assert (channel.meter.total, channel.next_arrival) == (400, math.inf)


def test_loss_and_reordering_follow_the_seed():
    arrived = carry(LinkModel(loss=0.2, reorder=0.1, seed=1))
    assert len(arrived) == pytest.approx(1600, abs=60)
    assert arrived != sorted(arrived)
    assert arrived == carry(LinkModel(loss=0.2, reorder=0.1, seed=1))
    assert arrived != carry(LinkModel(loss=0.2, reorder=0.1, seed=2))


def test_an_outage_loses_packets_but_only_stalls_a_stream():
    assert carry(LinkModel(outages=((5, 10),))) == PACKETS[:500] + PACKETS[1000:]
    model = LinkModel(delay=0.1, loss=0.2, reorder=0.2, outages=((5, 10),))
    assert carry(model, reliable=True) == PACKETS
    stream = Channel(LinkModel(outages=((5, 10),)), "down", reliable=True)
    stream.put(b"x", 6)
    assert stream.next_arrival == 10


def test_the_meter_finds_the_busiest_span():
    meter = Meter()
    for now, size in [(0, 5), (8, 10), (12, 20), (17, 30), (30, 40)]:
        meter.add(size, now)
    assert meter.busiest(10) == 60


def test_the_relay_carries_both_ways_and_cuts():
    listen = free_address()
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        simulated_link(listen, f"tcp://127.0.0.1:{server.getsockname()[1]}", LinkModel()) as link,
        socket.create_connection(("127.0.0.1", int(listen.rpartition(":")[2]))) as aircraft,
        server.accept()[0] as ground,
    ):
        aircraft.sendall(b"down")
        ground.sendall(b"up")
        assert (ground.recv(9), aircraft.recv(9)) == (b"down", b"up")
        link.cut()
        assert aircraft.recv(9) == ground.recv(9) == b""
    assert (link.down.meter.total, link.up.meter.total) == (4, 2)
