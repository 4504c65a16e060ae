"""Both halves of the protocol and their real stores, joined by the link model in simulated time."""

import contextlib
import heapq
import itertools

from swathsift.sim_sensor.link import Channel
from swathsift.stream.ground.receiver import DownlinkReceiver
from swathsift.stream.onboard.link.commands import Controls
from swathsift.stream.onboard.link.outbox import Outbox
from swathsift.stream.onboard.link.sender import Sender
from swathsift.stream.onboard.spool_queue import QueuedDetection
from swathsift.stream.onboard.spool_writer import SpoolWriter, pack
from swathsift.stream.store.database import Kind, connect, own_store
from swathsift.stream.store.ground_store import GroundStore
from swathsift.stream.store.room import Room
from swathsift.stream.wire import zeromq
from swathsift.stream.wire.carrier import Carrier
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.status import Status
from tests.finds import CAMERA

COMMIT_SECONDS = 0.05
ENCRYPTED_TCP = zeromq.framing_for(encrypted=True)


class ModelCarrier(Carrier):
    def __init__(self, framing, outgoing, incoming):
        self.framing, self.outgoing, self.incoming = framing, outgoing, incoming
        self.largest_cost = 0

    def receive(self, now):
        return [(None, packet) for packet in self.incoming.take(now)]

    def send(self, packet, peer, now):
        assert len(packet) <= self.framing.max_packet
        self.outgoing.put(packet, now, cost := self.framing.cost(len(packet)))
        self.largest_cost = max(self.largest_cost, cost)
        return cost


class Flight:
    """Restarting an end drops all that it held in memory, as a kill does."""

    def __init__(self, folder, model, rate, framing=ENCRYPTED_TCP, reliable=False):
        self.air, self.ground = folder / "air", folder / "ground"
        self.rate = rate
        self.now = 0.0
        self.down = Channel(model, "down", reliable=reliable)
        self.up = Channel(model, "up", reliable=reliable)
        self.air_carrier = ModelCarrier(framing, self.down, self.up)
        self.ground_carrier = ModelCarrier(framing, self.up, self.down)
        self.thresholds, self.lessons = [], []
        self._events, self._order = [], itertools.count()
        self._air_stack, self._ground_stack = contextlib.ExitStack(), contextlib.ExitStack()
        self._commit_at = 0.0
        for cut in model.cuts:
            self.at(cut, self.cut)
        self.restart_ground()
        self.restart_aircraft()

    def close(self):
        self._air_stack.close()
        self._ground_stack.close()

    def restart_aircraft(self, name="kite"):
        self._air_stack.close()
        db = self._air_stack.enter_context(own_store(self.air, Kind.SPOOL))
        db.execute("PRAGMA synchronous = OFF")
        room = Room(self.air, db, None)
        self._air_stack.callback(room.close)
        self.writer = SpoolWriter(self.air, db, name, room)
        self._batch, self._posted, self._written = [], 0, 0
        reader = self._air_stack.enter_context(contextlib.closing(connect(self.air, "mode=ro")))
        outbox = Outbox(reader, self.post)
        controls = Controls(self.thresholds.append, self.lessons.append)
        self.sender = Sender(self.air_carrier, outbox, self.rate, Status, controls)
        self.post(lambda spool: spool.begin_run("line-1", CAMERA))

    def restart_ground(self):
        self._ground_stack.close()
        self.db = self._ground_stack.enter_context(own_store(self.ground, Kind.GROUND))
        self.db.execute("PRAGMA synchronous = OFF")
        self.receiver = DownlinkReceiver(self.ground_carrier, GroundStore(self.db), lambda: None)

    def cut(self):
        self.down.cut(self.now)
        self.up.cut(self.now)

    def post(self, entry):
        self._batch += pack([entry])
        self._posted += 1
        ticket = self._posted
        return lambda: self._written >= ticket

    def add(self, find):
        self.post(QueuedDetection(find.region, find.region.rank, find.preview, find.chip))

    def at(self, when, action, *arguments):
        heapq.heappush(self._events, (when, next(self._order), action, arguments))

    def run(self, seconds, until=lambda: False):
        """True if the condition came about in time."""
        end = self.now + seconds
        while self.now < end:
            while self._events and self._events[0][0] <= self.now:
                _, _, action, arguments = heapq.heappop(self._events)
                action(*arguments)
            if self._batch and self.now >= self._commit_at:
                self._commit_at = self.now + COMMIT_SECONDS
                if self.writer.commit(self._batch):
                    self._batch, self._written = [], self._posted
            air = self.sender.step(self.now)
            ground = self.receiver.step(self.now, round(self.now * 1e9))
            if until():
                return True
            wakes = [
                self.now + air,
                self.now + ground,
                self.down.next_arrival,
                self.up.next_arrival,
            ]
            wakes += [self._commit_at] * bool(self._batch) + [e[0] for e in self._events[:1]]
            self.now = max(min(*wakes, end), self.now + 1e-4)
        return False

    def deliver(self, seconds=3600):
        def drained():
            waiting = any(totals.waiting for totals in self.writer.totals.values())
            return not (waiting or self._batch or self._events)

        assert self.run(seconds, drained), "the spool never drained"

    def arrivals(self, tier):
        """Simulated seconds by id, in order of arrival."""
        query = "SELECT id, stored_ns / 1e9 FROM items WHERE tier = ? ORDER BY rowid"
        return dict(self.db.execute(query, (tier,)))

    def payload_bytes(self, start, end):
        query = "SELECT total(length(data)) FROM items WHERE stored_ns / 1e9 BETWEEN ? AND ?"
        return self.db.execute(query, (start, end)).fetchone()[0]

    def assert_ground_has_the_spool(self):
        query = "SELECT tier, id, data FROM items"
        assert set(self.writer.spool.db.execute(query)) <= set(self.db.execute(query))
        regions = self.db.execute("SELECT count(*) FROM regions").fetchone()[0]
        assert regions == self.writer.totals[Tier.ALERT].stored > 0
        assert self.receiver.rejected == 0
