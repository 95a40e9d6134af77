// The parts of the report that stand still. All text from a run goes in as textContent.
"use strict";
const element = (id) => document.getElementById(id);
const { events, ports, summary } = JSON.parse(element("run").textContent);
const count = events.length / 4;
const timeOf = (event) => events[4 * event];
const stepOf = (event) => events[4 * event + 1];
const portOf = (event) => events[4 * event + 2];
const valueOf = (event) => events[4 * event + 3];
const names = [...new Set([...summary.federates.map((federate) => federate.name), ...ports.map((port) => port[0])])];
const colour = (lane) => `hsl(${(210 + lane * 137.5) % 360} 60% 40%)`;
const grouped = (number) => number.toLocaleString("en");

const counts = ports.map(() => 0);
for (let event = 0; event < count; event++) counts[portOf(event)]++;
const sent = new Map(ports.map((port, index) => [JSON.stringify(port), counts[index]]));
const traffic = (link) => sent.get(JSON.stringify(link.from)) ?? 0;
const innerLinks = summary.links.filter((link) => link.from[0] !== null && link.to[0] !== null);

function fillTable(id, heads, rows) {
  const table = element(id);
  table.replaceChildren();
  (rows.length ? [heads, ...rows] : []).forEach((cells, index) => {
    const row = table.insertRow();
    for (const cell of cells) row.appendChild(document.createElement(index ? "td" : "th")).textContent = cell;
  });
}

function shape(kind, attributes, text = "") {
  const node = document.createElementNS(element("graph").namespaceURI, kind);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  element("graph").appendChild(node);
}

function drawGraph() {
  const radius = Math.max(85, 12 * names.length);
  element("graph").setAttribute("viewBox", [-2 * radius - 100, -radius - 30, 4 * radius + 200, 2 * radius + 60].join(" "));
  const place = (lane) => {
    const angle = Math.PI * (1 + (2 * lane) / names.length);
    return [2 * radius * Math.cos(angle), radius * Math.sin(angle)];
  };
  const edges = new Map();
  for (const link of innerLinks) {
    const key = JSON.stringify([names.indexOf(link.from[0]), names.indexOf(link.to[0])]);
    edges.set(key, (edges.get(key) ?? 0) + traffic(link));
  }
  for (const [key, messages] of edges) {
    const [from, to] = JSON.parse(key);
    if (from < 0 || to < 0 || from === to) continue;
    const [[x1, y1], [x2, y2]] = [place(from), place(to)];
    const angle = Math.atan2(y2 - y1, x2 - x1);
    const aside = (distance) => [(x1 + x2) / 2 + distance * Math.sin(angle), (y1 + y2) / 2 - distance * Math.cos(angle)];
    const stroke = { stroke: colour(from), "stroke-width": 1 + Math.log10(1 + messages), fill: "none" };
    shape("path", { d: `M${x1},${y1} Q${aside(30)} ${x2},${y2}`, ...stroke });
    shape("path", { d: "M-6,-6 L7,0 L-6,6z", fill: colour(from), transform: `translate(${aside(15)}) rotate(${(angle * 180) / Math.PI})` });
    const [x, y] = aside(32);
    shape("text", { x, y: y + 4, "text-anchor": "middle", fill: colour(from) }, grouped(messages));
  }
  names.forEach((name, lane) => {
    const [x, y] = place(lane);
    const width = 20 + 7.5 * name.length;
    shape("rect", { x: x - width / 2, y: y - 14, width, height: 28, rx: 6, fill: colour(lane) });
    shape("text", { x, y: y + 4, "text-anchor": "middle", fill: "#fff" }, name);
  });
}

document.title = element("name").textContent = summary.name || "devsbridge report";
element("headline").textContent = `${grouped(count)} events up to time ${count ? timeOf(count - 1) : 0}`;
element("failure").textContent = summary.failure ?? "";
drawGraph();
fillTable("federates", ["Federate", "Sent", "Received", "Filtered", "Exchanges", "Engine time"], summary.federates.map((federate) => [
  federate.name,
  ...[federate.ports.reduce((sum, port) => sum + port.sent, 0), federate.inputs, federate.filtered, federate.exchanges].map(grouped),
  `${federate.engine_seconds.toFixed(3)} s`,
]));
element("wall").textContent = `The run took ${summary.wall_seconds.toFixed(3)} s. Engine time is the time for which an engine ` +
  "owed an answer, start-up included. Engines can overlap. The rest went to the wrapper, the RTI and real-time pacing.";
fillTable("quantized", ["Quantized port", "Messages sent", "Bytes sent"], summary.federates.flatMap((federate) =>
  federate.quantized.map(({ port, offered, sent }) => [
    `${federate.name}.${port}`,
    ...["messages", "bytes"].map((kind) => `${grouped(sent[kind])} of ${grouped(offered[kind])}`),
  ])));
fillTable("moved", ["Moved to a step of", "Events", "By up to"], summary.federates.filter(({ moved }) => moved > 0).map(
  ({ name, moved, largest_move }) => [name, grouped(moved), `${Number(largest_move.toPrecision(6))} s`]));
const linkEnd = (end) => end.filter((part) => part !== null).join(".");
fillTable("links", ["From", "To", "Sent"], summary.links.map((link) =>
  [linkEnd(link.from), linkEnd(link.to), link.from[0] === null ? "" : grouped(traffic(link))]));
