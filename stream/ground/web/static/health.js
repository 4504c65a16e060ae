// Each aircraft's link and health, and the warnings that must not be missed.

import { byId, element, fill } from "./dom.js";
import { count, counted, duration, figure, threshold } from "./format.js";

const RATE_WINDOW_MS = 10_000;
const LOW_DISK_MB = 500;

export class Health {
  #answeredAt = null;
  #traffic = new Map(); // by aircraft: recent [time, bytes]

  constructor(isLive) {
    this.isLive = isLive;
  }

  show({ aircraft, station }) {
    this.#answeredAt = performance.now();
    const cards = aircraft.filter((each) => each.link).map((each) => this.#card(each));
    const caption = (text) => element("li", {}, text);
    const replay = station.complete ? "A replay's results" : "An unfinished replay's results";
    if (station.kind !== "ground")
      cards.push(caption(station.kind === "replay" ? replay : "An aircraft's spool"));
    else if (!cards.length) cards.push(caption("No aircraft has been heard yet."));
    fill(byId("aircraft"), cards);
    warn(this.isLive ? aircraft.flatMap(warningsOf) : []);
  }

  showTrouble(error) {
    const age = this.#answeredAt && duration((performance.now() - this.#answeredAt) / 1000);
    const cause = error.refused ? error.message : "This page has lost the ground station.";
    warn([age ? `${cause} What you see is ${age} old.` : cause]);
    for (const card of byId("aircraft").children) card.className = "";
  }

  #card(aircraft) {
    const { name, link, quiet_s, status } = aircraft;
    const heard =
      link === "heard" ? `link up, ${this.#rate(aircraft)}` : `last heard ${duration(quiet_s)} ago`;
    const headline = [this.isLive && heard, status && waiting(status)].filter(Boolean).join(" · ");
    return element(
      "li",
      { className: this.isLive ? link : "" },
      element("b", {}, name),
      ` ${headline}`,
      status && element("small", {}, particulars(status)),
    );
  }

  #rate({ name, link_bytes }) {
    const now = performance.now();
    const recent = (this.#traffic.get(name) ?? []).filter(
      ([at, bytes]) => at > now - RATE_WINDOW_MS && bytes <= link_bytes,
    );
    this.#traffic.set(name, [...recent, [now, link_bytes]]);
    const [since, before] = recent[0] ?? [now, link_bytes];
    return now - since < 900
      ? "– kB/s"
      : `${((link_bytes - before) / (now - since)).toFixed(1)} kB/s`;
  }
}

function waiting({ alerts_waiting, previews_waiting, chips_waiting }) {
  if (!alerts_waiting && !previews_waiting && !chips_waiting) return "nothing waiting";
  const tiers = [
    counted(alerts_waiting, "region"),
    counted(previews_waiting, "preview"),
    counted(chips_waiting, "chip"),
  ];
  return `waiting: ${tiers.join(", ")}`;
}

function particulars(status) {
  return [
    `${counted(status.lines_received, "line")}, ${count(status.lines_missing)} missed`,
    status.lines_blind && `${count(status.lines_blind)} blind`,
    status.lines_gated && `${count(status.lines_gated)} gated`,
    status.backlog_lines && `${count(status.backlog_lines)} behind`,
    status.threshold != null && `threshold ${threshold(status.threshold)}`,
    status.latency_ms != null && `latency ${count(status.latency_ms)} ms`,
    status.chips_shed && `${counted(status.chips_shed, "chip")} shed`,
    status.previews_shed && `${counted(status.previews_shed, "preview")} shed`,
    `${figure(status.disk_free_mb / 1000)} GB free`,
    status.version && `version ${status.version}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function warningsOf({ name, link, quiet_s, status, alarms }) {
  if (link === "silent")
    return [`${name} has gone silent: nothing heard for ${duration(quiet_s)}.`];
  if (link !== "heard" || !status) return [];
  return [
    status.sensor_silent && `${name}: the link is up, but the sensor sends no lines.`,
    ...alarms.map((alarm) => `${name}: ${alarm}`),
    status.disk_failing && `${name} can't write to its disk.`,
    !status.disk_failing &&
      status.disk_free_mb < LOW_DISK_MB &&
      `${name} has only ${status.disk_free_mb} MB of disk left.`,
  ].filter(Boolean);
}

function warn(sentences) {
  fill(
    byId("warnings"),
    sentences.map((sentence) => element("p", {}, sentence)),
  );
}
