"""What the demonstration planted, found and sent."""

import statistics

from swathsift.sim_sensor.demo.flight import RADIO, Landing, summary_in
from swathsift.sim_sensor.demo.folders import Folders
from swathsift.sim_sensor.evaluation.search import SortieVerdict, judge, targets_in
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.stream.results.reader import open_results

_BEHIND_S = 1.5


def describe(landing: Landing, folders: Folders) -> str:
    sortie, radio_bytes = landing.sortie, landing.radio_bytes
    air, tiers = summary_in(folders.air), summary_in(folders.ground)["bytes_by_tier"]
    with open_results(folders.ground) as results:
        stored = list(results.regions())
        chips = sum(results.chip(each.id) is not None for each in stored)
        verdict = judge(sortie, results)
    regions, targets = [each.region for each in stored], sortie.targets
    found = len(targets_in(sortie, regions))
    others = sum(not targets_in(sortie, [region]) for region in regions)
    first_look = tiers["alerts"] + tiers["previews"]
    delays_ms = [(each.stored_ns - (each.region.time_ns or 0)) / 1e6 for each in stored] or [0.0]
    lines, scoring = air["lines_received"] + air["lines_gated"], air["latency_ms"]
    rows = {
        "Flight": f"{lines:,} lines of {sortie.flight.camera} over G⁰_A "
        f"clutter, {air['lines_missing']:,} missing",
        "Planted": f"{len(targets)} targets",
        "Found": f"{found} of {len(targets)} targets, and {others} other regions",
        **_search(sortie, verdict, air["lines_gated"]),
        "Bytes in": f"{air['bytes_in']:,}",
        "Bytes out": f"{first_look:,} as alerts and previews: "
        f"1/{air['bytes_in'] // max(first_look, 1):,} of the bytes in",
        "Radio": f"{radio_bytes:,} bytes in all, at {RADIO.rate:,.0f} a second; {chips} of "
        f"{len(stored)} lossless chips are down, and the rest wait in the spool",
        "Latency": f"line to score {scoring['median']:.1f} ms (p99 {scoring['p99']:.1f}); "
        f"capture to alert on the ground {statistics.median(delays_ms):,.0f} ms "
        f"(worst {max(delays_ms):,.0f}){_lateness(folders)}",
        "Regions": str(folders.ground / "regions.jsonl"),
        "Picture": f"{folders.picture} (cyan: planted, red: found)",
        "Report": f"{folders.report} (open it in a browser)",
    }
    return "\n".join(f"{name + ':':<11}{text}" for name, text in rows.items())


def _lateness(folders: Folders) -> str:
    """A sensor that falls behind keeps its flight's clock, so its delay counts as latency."""
    with open_results(folders.air) as results:
        waits_ns = [each.stored_ns - (each.region.time_ns or 0) for each in results.regions()]
    behind_s = max(waits_ns, default=0) / 1e9
    return f"; this machine fell up to {behind_s:.0f} s behind the camera" * (behind_s > _BEHIND_S)


def _search(sortie: Simulation, verdict: SortieVerdict, gated: int) -> dict[str, str]:
    targets = len(sortie.targets)
    rows = {
        "Finds": f"{verdict.found} of {targets} targets became finds, {verdict.split} became two, "
        f"and {verdict.outside} lie outside their error radius",
        "Others": f"{verdict.others} finds are no target; {verdict.others_demoted} of them are "
        f"labelled glint or shadow, as are {verdict.demoted} of the targets",
    }
    if verdict.lumped:
        rows["Finds"] += f"; {verdict.lumped} more share a find or have no place"
    if verdict.errors_m:
        rows["Placed"] = (
            f"{statistics.median(verdict.errors_m):.2f} m from the truth (worst "
            f"{max(verdict.errors_m):.2f}), with a stated radius of "
            f"{statistics.median(verdict.radii_m):.1f} m"
        )
    if not sortie.path.area:
        return {name: text for name, text in rows.items() if name == "Placed"}
    gate = (
        f"{gated:,} lines were outside the survey, and {verdict.off_survey} regions came from the "
        "take-off, the hover or the turns"
    )
    return {"Gate": gate} | rows
