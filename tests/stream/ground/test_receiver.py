"""The ground's half of the protocol, fed packets by hand."""

import logging
import random

import pytest

from swathsift.stream.ground import receiver as receiver_module
from swathsift.stream.ground.console import SILENCE_SECONDS, Console
from swathsift.stream.ground.receiver import DownlinkReceiver
from swathsift.stream.store.database import Kind, own_store
from swathsift.stream.store.ground_store import GroundStore
from swathsift.stream.store.tables import read_item, read_regions
from swathsift.stream.wire.alerts import encode_alert
from swathsift.stream.wire.carrier import Carrier, Framing
from swathsift.stream.wire.chip_encoder import encode_chip
from swathsift.stream.wire.items import RunStart, Status, Tier
from swathsift.stream.wire.packets import (
    Ack,
    Data,
    Hello,
    Piece,
    Reset,
    decode_packet,
    encode_packet,
)
from swathsift.stream.wire.packing import pack_record
from tests.finds import make_find


class Desk(Carrier):
    framing = Framing(32_768, 0)

    def __init__(self, db):
        self.db, self.now, self.seq = db, 0.0, 0
        self.receiver = DownlinkReceiver(self, GroundStore(db), lambda: None)

    def receive(self, now):
        return [(None, self.incoming)]

    def send(self, packet, peer, now):
        self.answer = decode_packet(packet)

    def tell(self, packet):
        self.incoming = packet if isinstance(packet, bytes) else encode_packet(packet)
        self.now, self.answer = self.now + 1, None
        self.receiver.step(self.now, 0)
        return self.answer

    def greet(self, name="kite", nonce=b"n"):
        session = self.tell(Hello(nonce, name.encode()[:8], name, 0)).session
        self.give(session, whole(Tier.RUN, 1, pack_record(RunStart("line-1"))))
        return session

    def give(self, session, *pieces):
        self.seq += 1
        return self.tell(Data(session, self.seq, pieces))


@pytest.fixture
def desk(tmp_path):
    with own_store(tmp_path, Kind.GROUND) as db:
        db.execute("PRAGMA synchronous = OFF")
        yield Desk(db)


def whole(tier, number, data):
    return Piece(tier, number, 0, True, data)


def alert(index):
    return whole(Tier.ALERT, index + 1, encode_alert(make_find(index).region, 1))


def test_each_aircrafts_regions_are_held_once(desk):
    kite, owl = desk.greet("kite"), desk.greet("owl")
    for session in (kite, owl, kite, owl):
        desk.give(session, alert(0), alert(0))
    assert [(s.id, s.aircraft) for s in read_regions(desk.db)] == [(1, "kite"), (10**9 + 1, "owl")]
    assert desk.receiver.rejected == 0


def test_pieces_may_come_in_any_order_and_overlap(desk):
    session, data = desk.greet(), encode_chip(make_find(0).chip)
    cuts = [(at, at + size) for size in (100, 170) for at in range(0, len(data), size)]
    random.Random(0).shuffle(cuts)
    for start, stop in cuts:
        desk.give(session, Piece(Tier.CHIP, 1, start, stop >= len(data), data[start:stop]))
    assert read_item(desk.db, Tier.CHIP, 1) == data


def test_nothing_is_acknowledged_that_the_disk_refused(desk):
    session = desk.greet()
    desk.db.execute("PRAGMA max_page_count = 1")
    chip = whole(Tier.CHIP, 1, encode_chip(make_find(0, chip_shape=(70, 24, 6)).chip))
    assert desk.give(session, chip) is None
    assert desk.give(session) == Reset(session)


def test_bad_items_are_counted_and_spoil_no_good_one(desk):
    session = desk.greet()
    stray = whole(Tier.ALERT, 9, encode_alert(make_find(0).region, 77))
    junk = [whole(tier, 5, b"\x01junk") for tier in Tier]
    assert isinstance(desk.give(session, *junk, stray, alert(0)), Ack)
    assert desk.tell(b"not a packet") is None
    assert desk.receiver.rejected == len(Tier) + 2
    assert [stored.id for stored in read_regions(desk.db)] == [1]


def test_items_that_never_end_do_not_fill_memory(desk, monkeypatch):
    monkeypatch.setattr(receiver_module, "MAX_HELD_BYTES", 50_000)
    sound, broken = desk.greet("kite"), desk.greet("owl")
    answers = [desk.give(broken, Piece(Tier.CHIP, n, 9, False, bytes(20_000))) for n in range(4)]
    assert answers[-1] == Reset(broken)
    assert isinstance(desk.give(sound, alert(0)), Ack)


def test_greetings_that_lead_nowhere_displace_no_aircraft(desk):
    session = desk.greet()
    for nonce in range(200):
        desk.tell(Hello(bytes([nonce]), b"kite", "kite", 0))
    assert isinstance(desk.give(session, alert(0)), Ack)


def test_the_console_tells_of_finds_waiting_and_silence(desk, caplog):
    caplog.set_level(logging.INFO, "swathsift")
    console, session = Console(desk.db), desk.greet("kite\x1b")
    newer, older = (pack_record(Status(alerts_waiting=count)) for count in (1234, 1))
    desk.give(session, *map(alert, range(5)), whole(Tier.STATUS, 2, newer))
    desk.give(session, whole(Tier.STATUS, 1, older))
    for later in (0, 1, SILENCE_SECONDS, SILENCE_SECONDS + 1):
        console.update(desk.receiver.heard_at, desk.now + later)
    desk.give(session)
    console.update(desk.receiver.heard_at, desk.now)
    for text in ("and 2 weaker", "waiting 1,234 alerts", "kite? has gone silent", "heard again"):
        assert caplog.text.count(text) == 1
