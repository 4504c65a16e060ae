"""Copies of spools and of ground stores, namesakes, and a failing disk, in simulated time."""

import logging
import shutil

import pytest

from swathsift.sim_sensor.link import LinkModel
from swathsift.stream.errors import InputError
from swathsift.stream.ground.console import SILENCE_SECONDS, Console
from swathsift.stream.results.reader import open_results
from swathsift.stream.store.fleet import Fleet
from swathsift.stream.store.ground_store import GroundStore
from swathsift.stream.wire.items import Tier
from tests.finds import index_of, make_find

RADIO = LinkModel(rate=5760, delay=0.05)
BLOCK = 10**9


def back_up(folder, to):
    shutil.rmtree(to, ignore_errors=True)
    return shutil.copytree(folder, to, ignore=shutil.ignore_patterns(".*", "*-shm"))


def find_all(flight, aircraft, indices, run="line-1"):
    for index in indices:
        aircraft.add(make_find(index, run=run))
    flight.deliver()


def on_ground(flight):
    """Each find's id, by its index."""
    with open_results(flight.ground) as results:
        found = [(index_of(each.region), each.id) for each in results.regions()]
        for index, id in found:
            assert (results.chip(id).values == make_find(index).chip.values).all()
    assert len(found) == len(dict(found))
    return dict(found)


def labels(flight):
    return [aircraft.label for aircraft in Fleet(flight.db).aircraft]


def test_restarts_keep_the_ids_and_the_aircraft(fly):
    flight = fly(RADIO, 5760)
    for index in range(4):
        find_all(flight, flight.aircraft, [index])
        flight.restart_aircraft()
    assert on_ground(flight) == {0: 1, 1: 2, 2: 3, 3: 4}
    assert labels(flight) == ["kite"]


def test_a_restored_spools_new_regions_arrive_and_its_old_ones_are_not_sent_again(fly, tmp_path):
    flight = fly(RADIO, 5760)
    find_all(flight, flight.aircraft, range(20))
    backup = back_up(flight.air, tmp_path / "backup")
    find_all(flight, flight.aircraft, [20])
    flight.aircraft.close()
    back_up(backup, flight.air)
    flight.restart_aircraft()
    sent = flight.down.meter.total
    find_all(flight, flight.aircraft, [30, 31])
    assert on_ground(flight) == {index: index + 1 for index in range(21)} | {30: BLOCK + 21, 31: 22}
    assert flight.down.meter.total - sent < sent / 4
    assert labels(flight) == ["kite"]


def test_a_restored_spool_is_not_asked_for_another_regions_chip(fly, tmp_path):
    flight = fly(RADIO, 5760)
    flight.deliver()
    backup = back_up(flight.air, tmp_path / "backup")
    find_all(flight, flight.aircraft, [0])
    flight.aircraft.close()
    back_up(backup, flight.air)
    flight.restart_aircraft()
    find_all(flight, flight.aircraft, [1])
    gone, held = flight.command("want", 1), flight.command("want", BLOCK + 1)
    flight.run(10)
    assert (gone(), held()) == (["the aircraft no longer has its spectrum"], ["done"])
    (given,) = flight.feedback
    assert given.spectrum == pytest.approx(make_find(1).preview.target, abs=25)


def test_clones_deliver_what_they_share_once_and_their_own_under_their_own_names(fly, tmp_path):
    flight = fly(LinkModel(rate=5760, outages=((0, 5),)), 5760)
    for index in range(3):
        flight.add(make_find(index))
    flight.run(0.2)
    clone = flight.join(back_up(flight.air, tmp_path / "clone"), "owl")
    for aircraft, index in ((flight.aircraft, 10), (clone, 20)):
        aircraft.begin_run(f"line-{index}")
        aircraft.add(make_find(index, run=f"line-{index}"))
    flight.deliver()
    with open_results(flight.ground) as results:
        names = {index: results.region(id).aircraft for index, id in on_ground(flight).items()}
    assert names == {0: "kite", 1: "kite", 2: "kite", 10: "kite", 20: "owl"}


def test_a_restored_ground_gets_the_regions_since_and_no_others(fly, tmp_path):
    flight = fly(RADIO, 5760)
    find_all(flight, flight.aircraft, range(20))
    backup = back_up(flight.ground, tmp_path / "backup")
    for index in (20, 21):
        find_all(flight, flight.aircraft, [index])
        flight.restart_ground()
    flight.run(5)
    flight.stop_ground()
    back_up(backup, flight.ground)
    flight.restart_ground()
    sent = flight.down.meter.total
    flight.run(30)
    assert on_ground(flight) == {index: index + 1 for index in range(22)}
    assert flight.down.meter.total - sent < sent / 3


def test_a_restored_grounds_commands_are_obeyed(fly, tmp_path):
    flight = fly(RADIO, 5760)
    flight.deliver()
    backup = back_up(flight.ground, tmp_path / "backup")
    flight.command("threshold", 6)
    flight.run(5)
    flight.stop_ground()
    back_up(backup, flight.ground)
    flight.restart_ground()
    outcomes = flight.command("threshold", 7)
    flight.run(15)
    assert (flight.thresholds, outcomes()) == ([6, 7], ["done"])


@pytest.mark.parametrize("is_clone", [False, True])
def test_namesakes_are_two_aircraft(fly, tmp_path, caplog, is_clone):
    caplog.set_level(logging.INFO, "swathsift")
    flight = fly(RADIO, 5760)
    flight.deliver()
    folder = tmp_path / "twin"
    twin = flight.join(back_up(flight.air, folder) if is_clone else folder)
    flight.run(8)
    assert labels(flight) == ["kite#1", "kite#2"]
    with pytest.raises(InputError, match="kite#1, kite#2"):
        flight.command("threshold", 5)
    twin.restart()
    flight.command("threshold", 6, "kite")
    flight.command("threshold", 7, "kite#2")
    flight.run(15)
    assert (flight.thresholds, twin.thresholds) == ([6], [6, 7])
    assert len(GroundStore(flight.db).summary()["aircraft"]) == 2
    flight.aircraft.close()
    twin.restart()
    flight.run(SILENCE_SECONDS + 1)
    Console(flight.db).update(flight.receiver.heard_at, flight.now)
    assert "kite#1 has gone silent" in caplog.text
    assert caplog.text.count("gone silent") == 1


@pytest.mark.parametrize(
    ("machine", "expected"), [(b"machine", ["kite"]), (b"another", ["kite#1", "kite#2"])]
)
def test_a_fresh_spool_carries_on_an_aircraft_only_on_its_computer(
    fly, tmp_path, machine, expected
):
    flight = fly(RADIO, 5760)
    flight.deliver()
    flight.aircraft.close()
    flight.join(tmp_path / "next", machine=machine)
    flight.run(8)
    assert labels(flight) == expected


@pytest.mark.parametrize("has_clone", [False, True])
def test_a_threshold_follows_its_aircraft_and_a_request_its_spool(fly, tmp_path, has_clone):
    flight = fly(RADIO, 5760)
    find_all(flight, flight.aircraft, [0])
    clones = [flight.join(back_up(flight.air, tmp_path / "clone"))] if has_clone else []
    flight.run(8)
    flight.aircraft.close()
    wanted = flight.command("want", 1)
    threshold = flight.command("threshold", 77, labels(flight)[0])
    fresh = flight.join(tmp_path / "fresh")
    flight.run(15)
    assert (fresh.thresholds, threshold(), wanted()) == ([77], ["done"], [None])
    assert not any(clone.thresholds or clone.feedback for clone in clones)
    fresh.close()
    flight.restart_aircraft()
    flight.run(15)
    assert (len(flight.feedback), flight.thresholds, wanted()) == (1, [], ["done"])


def test_a_card_moved_to_another_aircraft_takes_its_requests_but_no_threshold(fly, tmp_path):
    flight = fly(RADIO, 5760)
    find_all(flight, flight.aircraft, [0])
    flight.aircraft.close()
    fresh = flight.join(tmp_path / "fresh")
    wanted, threshold = flight.command("want", 1), flight.command("threshold", 77)
    flight.run(8)
    other = flight.join(flight.air, "owl", b"another")
    flight.run(8)
    assert (wanted(), len(other.feedback), other.thresholds) == (["done"], 1, [])
    assert (threshold(), fresh.thresholds) == (["done"], [77])


def test_starts_that_stored_nothing_are_not_kept(fly):
    flight = fly(LinkModel(loss=1), 5760)
    for _ in range(20):
        flight.restart_aircraft()
        flight.run(0.1)
    assert flight.writer.totals[Tier.START].waiting == 3  # the spool's, the run's, and this one


def test_alerts_go_down_while_the_disk_fails_and_the_rest_follows(fly):
    flight = fly(RADIO, 5760)
    flight.aircraft.disk_fails = True  # from before its start is stored
    flight.aircraft.begin_run("line-2")
    for index in range(30):
        flight.add(make_find(index, 5.0 + index, run="line-2"))
    flight.at(6, flight.add, make_find(30, run="line-2"))
    flight.run(7)
    assert list(flight.arrivals(Tier.ALERT)) == [*range(30, 0, -1), 31]
    flight.aircraft.disk_fails = False
    flight.deliver()
    flight.assert_ground_has_the_spool()
    assert len(on_ground(flight)) == 31


@pytest.mark.parametrize("verb", ["want", "ignore", "chip"])
def test_a_request_about_an_unwritten_region_waits_for_the_disk(fly, verb):
    flight = fly(RADIO, 5760)
    flight.deliver()
    flight.aircraft.disk_fails = True
    flight.add(make_find(0))
    flight.run(3)
    outcomes = flight.command(verb, 1)
    flight.run(10)
    assert outcomes() == [None]
    flight.aircraft.disk_fails = False
    flight.run(15)
    assert (outcomes(), len(flight.feedback)) == (["done"], verb != "chip")


def test_an_alert_that_never_reached_the_disk_takes_no_later_regions_place(fly):
    flight = fly(RADIO, 5760)
    flight.deliver()
    flight.aircraft.disk_fails = True
    flight.add(make_find(0))
    flight.run(3)
    flight.restart_aircraft()
    flight.aircraft.disk_fails = False
    find_all(flight, flight.aircraft, [1])
    with open_results(flight.ground) as results:
        assert [index_of(each.region) for each in results.regions()] == [0, 1]
        assert (results.chip(1), results.chip(BLOCK + 1).first_line) == (None, 12)
