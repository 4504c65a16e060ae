"""A benchmark's report as text, and as one page with plots."""

import base64
import html
import json
from pathlib import Path
from typing import TYPE_CHECKING

from swathsift.sim_sensor.bench.deployment import Report
from swathsift.sim_sensor.bench.subject import SMALL_PIXELS
from swathsift.sim_sensor.reporting import save_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LATENCIES = {
    "arrival_to_score": "arrival to score",
    "arrival_to_regions": "arrival to regions queued",
    "capture_to_score": "capture to score",
    "capture_to_alert": "capture to alert on disk",
}
_PAGE = """<!doctype html>
<meta charset="utf-8">
<title>swathsift benchmark</title>
<style>
body {{ font: 15px system-ui; max-width: 62em; margin: 2em auto }}
img {{ width: 100% }}
</style>
<h1>{verdict}</h1>
<pre>{text}</pre>
{plots}
"""


def as_text(report: Report) -> str:
    """The report as the command prints it."""
    sections = (_heading, _throughput, _stages, _latency, _comparison, _verdict)
    return "\n\n".join("\n".join(rows) for section in sections if (rows := section(report)))


def write_page(report: Report, out: Path) -> None:
    """Write report.html into `out`, and plots.png if matplotlib is installed."""
    picture, plots = out / "plots.png", ""
    if save_plot(picture, lambda figure: _draw(figure, report), (11, 3.2)):
        encoded = base64.b64encode(picture.read_bytes()).decode()
        plots = f'<img alt="Stage times, latency and memory" src="data:image/png;base64,{encoded}">'
    verdict, text = html.escape(_verdict(report)[0]), html.escape(as_text(report))
    page = out / "report.html"
    page.write_text(_PAGE.format(verdict=verdict, text=text, plots=plots), "utf-8", "replace")


def _heading(r: Report) -> list[str]:
    options = f" {json.dumps(r.options)}" if r.options.keys() - {"detector"} else ""
    shape = f"{r.samples} × {r.bands} {r.dtype}"
    return [f"{r.detector}{options} on {r.workload}, {shape}", r.machine]


def _throughput(r: Report) -> list[str]:
    rates = {
        "scoring alone": r.lines_per_second,
        "whole pipeline, from a sender that waits": r.pipeline_lines_per_second,
        "whole pipeline, open loop with no drop": r.highest_rate_hz,
        "a bare ZeroMQ receiver": r.bare_receiver_lines_per_second,
        "the simulated sensor, injector on": r.sensor.lines_per_second,
    }
    rows = [f"  {name:<44}{rate:>9,.0f}" for name, rate in rates.items() if rate is not None]
    rows[-1] += f"  (its memory grew {r.sensor.memory_growth_mb:.1f} MB)"
    return ["Lines a second", *rows]


def _stages(r: Report) -> list[str]:
    rows = (f"  {name:<44}{spent:>9,.1f}" for name, spent in r.stage_microseconds.items())
    return ["Microseconds a line", *rows]


def _latency(r: Report) -> list[str]:
    small = "none was raised"
    if r.small_target_lag_lines is not None:
        small = f"{r.small_target_lag_lines} lines, {r.small_target_lag_ms:.1f} ms (median)"
    rows = [
        f"At {r.rate_hz:g} lines a second: {r.lines:,} lines, {r.lines_missing:,} dropped, "
        f"{r.regions_per_second:,.1f} regions a second, {r.chips_shed:,} chips shed",
        f"  Lag of the map of scores: {r.lag_lines} lines, {r.lag_ms:.1f} ms",
        f"  Lag of a target up to {SMALL_PIXELS} pixels across: {small}",
        f"  {'Beyond the lag, in ms':<26}"
        + "".join(f"{name:>9}" for name in ("median", "p99", "p99.9", "worst")),
    ]
    for key, label in _LATENCIES.items():
        figures = "".join(f"{value:>9.2f}" for value in (r.latency_ms[key] or {}).values())
        rows.append(f"  {label:<26}{figures or '     none'}")
    rows.append(
        f"  CPU {r.cpu_cores:.2f} cores, peak memory {r.peak_memory_mb:.0f} MB, "
        f"start-up {r.start_up_s:.1f} s"
    )
    if r.drift:
        memory, latency = r.drift.memory_mb, r.drift.median_latency_ms
        rows.append(f"  Drift: memory {memory:+.1f} MB, median latency {latency:+.2f} ms")
    return rows


def _comparison(r: Report) -> list[str]:
    if not r.comparison:
        return []
    rows = (f"  {t.name:<42}{t.microseconds:>11,.0f}{t.times_erx:>11,.2f}" for t in r.comparison)
    return [f"{'Side by side':<44}{'µs a line':>11}{'× ERX':>11}", *rows]


def _verdict(r: Report) -> list[str]:
    camera = f"{r.rate_hz:g} lines a second"
    if r.verdict.passed:
        return [f"PASS: it keeps up with {camera}, with {r.verdict.headroom:.1f}× headroom."]
    return [f"FAIL at {camera}: {'; '.join(r.verdict.reasons)}."]


def _draw(figure: "Figure", report: Report) -> None:
    stages, latency, memory = figure.subplots(1, 3)
    stages.barh(list(report.stage_microseconds), list(report.stage_microseconds.values()))
    stages.set(title="Time for each stage", xlabel="µs a line")
    stages.invert_yaxis()
    seconds = [snapshot.seconds for snapshot in report.timeline]
    latency.plot(seconds, [snapshot.p99_ms for snapshot in report.timeline], label="p99")
    latency.plot(seconds, [snapshot.median_ms for snapshot in report.timeline], label="median")
    latency.set(title="Capture to score, beyond the lag", xlabel="s", ylabel="ms", ylim=(0, None))
    latency.legend()
    memory.plot(seconds, [snapshot.memory_mb for snapshot in report.timeline])
    memory.set(title="Memory", xlabel="s", ylabel="MB", ylim=(0, report.peak_memory_mb * 1.2))
