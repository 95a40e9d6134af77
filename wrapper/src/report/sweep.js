// Each output against each varied key. Runs are never pooled over another key: each of its values has a line of its own.
const MOST_PLOTS = 48, MOST_LINES = 12, MOST_ROWS = 2000;
const WIDTH = 540, HEIGHT = 270, LEFT = 72, RIGHT = 525, TOP = 10, BOTTOM = 225;
const STATISTICS = { mean: true, time_mean: true, count: true, min: false, max: false };

const outputs = data.outputs.map((name) => {
  const dot = name.lastIndexOf(".");
  return { name, field: name.slice(0, dot), statistic: name.slice(dot + 1), means: [] };
});
for (const [choices, output, runs, mean, margin] of data.means) outputs[output].means.push({ choices, runs, mean: numeric(mean), margin });
// With no key there is still one plot of each output, which has one point.
const keys = data.keys.length ? data.keys : [{ name: "", key: "", values: ["all runs"] }];
const held = keys.map(({ values }) => make("select", {}, new Option("each", ""), ...values.map((value, at) => new Option(value, at))));

function shape(parent, kind, attributes, text = "") {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", kind));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Numbers stand at their values, on a logarithmic scale if they crowd at its low end. Other values stand in their order.
function axisOf({ values }) {
  const numbers = values.map((value) => (value.trim() ? Number(value) : NaN)), sorted = numbers.toSorted((a, b) => a - b);
  const isNumeric = numbers.every(Number.isFinite) && new Set(numbers).size === numbers.length;
  const isLogarithmic = isNumeric && values.length > 2 && sorted[0] > 0 && sorted[(sorted.length - 1) >> 1] < sorted.at(-1) / 8;
  const places = numbers.map((number, at) => (isLogarithmic ? Math.log(number) : isNumeric ? number : at));
  const [least, most] = [places.reduce((a, b) => Math.min(a, b)), places.reduce((a, b) => Math.max(a, b))];
  const room = isNumeric ? (most - least) * 0.08 || 1 : 0.5;
  return { isNumeric, isLogarithmic, x: places.map((place) => LEFT + ((RIGHT - LEFT) * (place - least + room)) / (most - least + 2 * room)) };
}

function drawAxes(svg, key, axis, [low, high], y) {
  const text = (x, y, anchor, text) => shape(svg, "text", { x, y, "text-anchor": anchor, fill: "#616e7c" }, text);
  for (const tick of ticks(low, high, 5)) {
    shape(svg, "path", { d: `M${LEFT},${y(tick)} H${RIGHT}`, stroke: "#e4e7eb" });
    text(LEFT - 6, y(tick) + 4, "end", tick);
  }
  shape(svg, "path", { d: `M${LEFT},${BOTTOM} H${RIGHT}`, stroke: "#616e7c" });
  let free = 0;
  for (const [x, value] of key.values.map((value, at) => [axis.x[at], value]).sort((a, b) => a[0] - b[0])) {
    const label = value.length > 20 ? `${value.slice(0, 8)}\u2026${value.slice(-11)}` : value, half = 3.5 * label.length + 3;
    shape(svg, "path", { d: `M${x},${BOTTOM} v5`, stroke: "#616e7c" });
    if (x - half >= free) text(x, BOTTOM + 19, "middle", label), (free = x + half);
  }
  text((LEFT + RIGHT) / 2, HEIGHT - 6, "middle", key.name + (axis.isLogarithmic ? " (logarithmic)" : ""));
}

const passes = ({ choices }, apartFrom) => held.every(({ value }, at) => at === apartFrom || !value || Number(value) === choices[at]);
const interval = ({ mean, margin }) => (margin === null ? "" : `${rounded(mean - margin)} to ${rounded(mean + margin)}`);

function plot(output, key, along) {
  const groups = new Map(), axis = axisOf(key), x = ({ choices }) => axis.x[choices[along] ?? 0];
  for (const point of output.means.filter((point) => passes(point, along) && Number.isFinite(point.mean))) {
    const label = point.choices.flatMap((choice, at) => (at === along || keys[at].values.length < 2 ? [] : `${keys[at].name} = ${keys[at].values[choice]}`)).join(", ");
    (groups.get(label) ?? groups.set(label, []).get(label)).push(point);
  }
  const lines = [...groups].slice(0, MOST_LINES), points = lines.flatMap(([, points]) => points);
  const figure = make("figure", {}, make("figcaption", {}, output.name + (key.name && ` against ${key.name}`)));
  if (!points.length) return figure.append("No finite values."), figure;
  const bound = (pick, sign) => points.map(({ mean, margin }) => mean + sign * (margin ?? 0)).reduce((a, b) => pick(a, b));
  const [low, high] = padded(bound(Math.min, -1), bound(Math.max, 1)), y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low);
  const svg = shape(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": figure.textContent });
  drawAxes(svg, key, axis, [low, high], y);
  lines.forEach(([, points], index) => {
    // Lines stand a little apart, so that their intervals do not hide each other.
    const at = (point) => x(point) + (axis.isNumeric ? 3 : 10) * (index - (lines.length - 1) / 2), stroke = { stroke: colour(index), "stroke-width": 1.5, fill: "none" };
    points.sort((a, b) => x(a) - x(b));
    if (axis.isNumeric) shape(svg, "path", { d: `M${points.map((point) => [at(point), y(point.mean)]).join(" L")}`, ...stroke });
    for (const point of points) {
      const { mean, margin, runs } = point;
      if (margin) shape(svg, "path", { class: "interval", d: `M${at(point) - 4},${y(mean - margin)} h8 h-4 V${y(mean + margin)} h-4 h8`, ...stroke });
      const dot = shape(svg, "circle", { cx: at(point), cy: y(mean), r: 3.5, fill: colour(index) });
      shape(dot, "title", {}, [rounded(mean), interval(point), `${runs} runs`].filter(Boolean).join("; "));
    }
  });
  const more = groups.size > lines.length ? `and ${groups.size - lines.length} more; choose values above` : "";
  figure.append(make("div", { className: "legend" }, ...lines.flatMap(([label], index) => (label ? legendEntry(colour(index), label) : [])), more));
  return figure;
}

function draw() {
  const order = Object.keys(STATISTICS), fields = [...new Set(outputs.map(({ field }) => field))];
  const chosen = outputs
    .filter(({ field, statistic }) => ["", field].includes(element("output").value) && element(statistic).checked)
    .sort((a, b) => fields.indexOf(a.field) - fields.indexOf(b.field) || order.indexOf(a.statistic) - order.indexOf(b.statistic));
  const varied = [...keys.entries()].filter(([at, { values }]) => values.length > 1 || (!at && keys.every(({ values }) => values.length < 2)));
  const plots = chosen.flatMap((output) => varied.map(([along, key]) => () => plot(output, key, along)));
  element("plots").replaceChildren(...plots.slice(0, MOST_PLOTS).map((drawn) => drawn()));
  if (plots.length > MOST_PLOTS) element("plots").append(`${plots.length - MOST_PLOTS} more plots are left out. Choose an output above.`);
  const rows = chosen.flatMap(({ name, means }) => means.filter((point) => passes(point)).map((point) =>
    [name, ...point.choices.map((choice, at) => keys[at].values[choice]), point.runs, rounded(point.mean), interval(point)]));
  fillTable("means", ["Output", ...data.keys.map(({ name }) => name), "Runs", "Mean", "95% interval"], rows.slice(0, MOST_ROWS));
  element("cut").textContent = rows.length > MOST_ROWS ? `These are the first ${grouped(MOST_ROWS)} rows. means.csv has them all.` : "";
}

document.title = element("name").textContent = `${data.name}: sweep`;
const missing = data.planned - data.good - data.failed;
element("headline").textContent = [
  `${grouped(data.planned)} runs`,
  ...data.keys.map(({ key, values }) => `${values.length} values of ${key}`),
  ...(data.seeds ? [`${grouped(data.seeds)} seeds`] : []),
  ...data.settings,
  `devsbridge ${data.version}`,
].join(" \u00b7 ");
element("method").textContent = data.seeds > 1
  ? "Each point is a mean over the seeds, and its bar is the 95% confidence interval of that mean."
  : "Each point is one run. Give several seeds to get confidence intervals.";
element("warnings").textContent = [...(missing ? [`${grouped(missing)} runs are still to be made.`] : []), ...data.warnings].join("\n");
element("failure").textContent = data.failed ? `${grouped(data.failed)} of the runs failed, and are left out of the means. They are listed below.` : "";
element("failed").hidden = !data.failed;
fillTable("failures", ["Run", "Reason"], data.failures);
for (const field of new Set(outputs.map(({ field }) => field))) element("output").add(new Option(field, field));
for (const [id, checked] of Object.entries(STATISTICS)) element("statistics").append(make("label", {}, make("input", { type: "checkbox", id, checked }), id));
if (keys.length > 1) element("held").append(...keys.map(({ name }, at) => make("label", {}, `${name} `, held[at])));
element("filter").onchange = draw;
draw();
