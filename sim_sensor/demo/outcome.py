"""What the demonstration planted, found and sent."""

import statistics

from swathsift.sim_sensor.demo.flight import RADIO, Folders, summary_in
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.stream.onboard.picture import Box
from swathsift.stream.store.results import open_results


def describe(simulation: Simulation, folders: Folders, radio_bytes: int) -> str:
    air, tiers = summary_in(folders.air), summary_in(folders.ground)["bytes_by_tier"]
    with open_results(folders.ground) as results:
        stored = list(results.regions())
        chips = sum(results.chip(each.id) is not None for each in stored)
    regions, targets = [each.region for each in stored], simulation.targets
    found = sum(any(_overlap(target, region) for region in regions) for target in targets)
    others = sum(not any(_overlap(target, region) for target in targets) for region in regions)
    first_look = tiers["alerts"] + tiers["previews"]
    delays_ms = [(each.stored_ns - (each.region.time_ns or 0)) / 1e6 for each in stored] or [0.0]
    scoring = air["latency_ms"]
    rows = {
        "Flight": f"{air['lines_received']:,} lines of {simulation.flight.camera} over G⁰_A "
        f"clutter, {air['lines_missing']:,} missing",
        "Planted": f"{len(targets)} targets",
        "Found": f"{found} of {len(targets)} targets, and {others} other regions",
        "Bytes in": f"{air['bytes_in']:,}",
        "Bytes out": f"{first_look:,} as alerts and previews: "
        f"1/{air['bytes_in'] // max(first_look, 1):,} of the bytes in",
        "Radio": f"{radio_bytes:,} bytes in all, at {RADIO.rate:,.0f} a second; {chips} of "
        f"{len(stored)} lossless chips are down, and the rest wait in the spool",
        "Latency": f"line to score {scoring['median']:.1f} ms (p99 {scoring['p99']:.1f}); "
        f"capture to alert on the ground {statistics.median(delays_ms):,.0f} ms "
        f"(worst {max(delays_ms):,.0f})",
        "Regions": str(folders.ground / "regions.jsonl"),
        "Picture": f"{folders.picture} (cyan: planted, red: found)",
    }
    return "\n".join(f"{name + ':':<11}{text}" for name, text in rows.items())


def _overlap(one: Box, other: Box) -> bool:
    return (
        one.line_min <= other.line_max
        and other.line_min <= one.line_max
        and one.sample_min <= other.sample_max
        and other.sample_min <= one.sample_max
    )
