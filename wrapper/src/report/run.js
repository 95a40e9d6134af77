// The runs, the filter, and the parts of the report that stand still.
const runs = data.runs.map(({ events, about }) => ({
  ...about,
  count: events.length / 4,
  time: (event) => events[4 * event],
  step: (event) => events[4 * event + 1],
  port: (event) => events[4 * event + 2],
  value: (event) => events[4 * event + 3],
  text: (event) => String([].concat(events[4 * event + 3])[0]),
}));
const [run, other] = runs, { summary } = run, { difference } = data;
const runName = (index) => `${"AB"[index]}: ${runs[index].folder}`;
const senders = runs.flatMap(({ ports }) => ports.map(([federate]) => federate));
const names = [...new Set([...summary.federates.map((federate) => federate.name), ...senders])];
const innerLinks = summary.links.filter((link) => link.from[0] !== null && link.to[0] !== null);

// The first index below `count` for which `holds` does, where it holds for all later ones too.
function firstWhere(count, holds) {
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >> 1;
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

const filter = {
  bound: (id, otherwise) => (Number.isNaN(element(id).valueAsNumber) ? otherwise : element(id).valueAsNumber),
  from: () => filter.bound("from", 0),
  to: () => filter.bound("to", Infinity),
  takes: ([federate, port]) => ["", federate].includes(element("federate").value) && ["", port].includes(element("port").value),
  // The numbers of a run's events that pass.
  events({ ports, count, time, port }) {
    const [from, to, taken, passed] = [filter.from(), filter.to(), ports.map(filter.takes), []];
    for (let event = firstWhere(count, (event) => time(event) >= from); event < count && time(event) <= to; event++) {
      if (taken[port(event)]) passed.push(event);
    }
    return passed;
  },
};

function offerPorts() {
  const [federate, chosen] = [element("federate").value, element("port").value];
  const ports = runs.flatMap(({ ports }) => ports.filter(([sender]) => !federate || sender === federate));
  element("port").length = 1;
  for (const port of new Set(ports.map(([, port]) => port))) element("port").add(new Option(port, port, false, port === chosen));
}

const origin = ({ seed, settings }) =>
  [...(seed === null || settings.some((setting) => setting.startsWith("seed=")) ? [] : [`seed=${seed}`]), ...settings];

document.title = element("name").textContent = summary.name || "devsbridge report";
element("headline").textContent = [
  `${grouped(run.count)} events up to time ${run.count ? run.time(run.count - 1) : 0}`,
  ...origin(summary),
  ...(summary.version ? [`devsbridge ${summary.version}`] : []),
].join(" \u00b7 ");
element("failure").textContent = runs
  .flatMap(({ summary: { failure } }, index) => (failure ? [other ? `${runName(index)}: ${failure}` : failure] : []))
  .join("\n");
if (other) {
  element("difference").hidden = false;
  element("show-difference").hidden = !difference;
  element("verdict").textContent = difference
    ? `The runs first differ at event ${grouped(difference.shared + 1)}, at time ${difference.time}.`
    : "The runs have the same trace.";
  fillTable("runs", ["Run", "Settings", "Events", difference ? "First differing event" : ""], runs.map(({ summary, count }, index) =>
    [runName(index), origin(summary).join("\n"), grouped(count), difference?.events[index] ?? ""]));
}
for (const name of names) element("federate").add(new Option(name, name));
offerPorts();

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
const counts = run.ports.map(() => 0);
for (let event = 0; event < run.count; event++) counts[run.port(event)]++;
const sent = new Map(run.ports.map((port, index) => [JSON.stringify(port), counts[index]]));
const linkEnd = (end) => end.filter((part) => part !== null).join(".");
fillTable("links", ["From", "To", "Sent"], summary.links.slice(0, 5000).map(({ from, to }) =>
  [linkEnd(from), linkEnd(to), from[0] === null ? "" : grouped(sent.get(JSON.stringify(from)) ?? 0)]));
