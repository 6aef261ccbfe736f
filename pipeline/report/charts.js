"use strict";
// Draws the charts of chart.py as SVG. Text enters the page only as text nodes.

const DATA = JSON.parse(document.getElementById("data").textContent);
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const STROKES = { line: { "stroke-width": 1.3, "stroke-linecap": "round" }, bold: { "stroke-width": 3.2 }, faint: { "stroke-dasharray": "4 3" } };
const WIDTH = 380, DAY_MS = 86400000;
const LETTER = 7, LINE = 12; // the most that a digit or a usual letter takes, and the height of a label

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function numbers(place) {
  return new Float32Array(Uint8Array.from(atob(DATA.arrays[place]), (c) => c.charCodeAt(0)).buffer);
}

function extent(arrays) {
  let low = Infinity, high = -Infinity;
  for (const values of arrays) {
    for (const v of values) if (Number.isFinite(v)) [low, high] = [Math.min(low, v), Math.max(high, v)];
  }
  if (low > high) return [0, 1];
  const isConstant = high - low <= 1e-6 * Math.abs(high); // but for rounding
  const margin = (isConstant ? 0.02 * Math.abs(high) : 0.04 * (high - low)) || 1;
  return [low - margin, high + margin];
}

function numberTicks([low, high], count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const decimals = Math.min(12, Math.max(0, -Math.floor(Math.log10(step) + 1e-9))), ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push([n * step, (n * step + 0).toFixed(decimals)]);
  return ticks;
}

function dateTicks([low, high]) {
  const iso = (days) => new Date(days * DAY_MS).toISOString();
  if (high - low < 4) return numberTicks([low, high], 3).map(([day]) => [day, iso(day).slice(5, 16)]);
  if (high - low < 80) {
    const step = Math.ceil((high - low) / 3), days = [0, 1, 2].map((k) => Math.ceil(low + step / 4) + k * step);
    return days.filter((day) => day <= high).map((day) => [day, iso(day).slice(0, 10)]);
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 600].find((step) => (high - low) / 30.4 / step < (step < 12 ? 4.5 : 6.5)), ticks = [];
  for (let month = months * Math.floor(low / 30.44 / months - 1); Date.UTC(1970, month) / DAY_MS <= high; month += months) {
    const day = Date.UTC(1970, month) / DAY_MS;
    if (day >= low) ticks.push([day, iso(day).slice(0, months < 12 ? 7 : 4)]);
  }
  return ticks;
}

function widest(ticks) {
  return LETTER * Math.max(0, ...ticks.map(([, label]) => label.length));
}

// Long numbers get fewer ticks.
function spacedTicks(range, width) {
  const ticks = numberTicks(range, 6);
  return ticks.length * (widest(ticks) + LETTER) <= width ? ticks : numberTicks(range, 3);
}

function shadeTicks({ shade_range: [low, high] }) {
  return high > low ? numberTicks([low, high], 5) : [];
}

function shade(value, [low, high]) {
  const place = 4 * Math.min(Math.max((value - low) / (high - low) || 0, 0), 0.9999), first = Math.floor(place);
  return `rgb(${VIRIDIS[first].map((c, k) => Math.round(c + (place - first) * (VIRIDIS[first + 1][k] - c)))})`;
}

function drawAxes(root, chart, box, ranges, toX, toY) {
  for (const [value, label] of chart.dated ? dateTicks(ranges[0]) : spacedTicks(ranges[0], box.right - box.left)) {
    root.append(svg("path", { class: "grid", d: `M${toX(value)} ${box.top}V${box.bottom}` }));
    root.append(svg("text", { x: toX(value), y: box.bottom + 14, "text-anchor": "middle" }, label));
  }
  for (const [value, label] of numberTicks(ranges[1], 6)) {
    root.append(svg("path", { class: "grid", d: `M${box.left} ${toY(value)}H${box.right}` }));
    root.append(svg("text", { x: box.left - 4, y: toY(value) + 4, "text-anchor": "end" }, label));
  }
  root.append(
    svg("path", { class: "frame", d: `M${box.left} ${box.top}V${box.bottom}H${box.right}V${box.top}Z` }),
    svg("text", { x: (box.left + box.right) / 2, y: box.bottom + 30, "text-anchor": "middle" }, chart.x_label),
    upright(11, box, chart.y_label),
  );
}

function upright(x, box, text) {
  return svg("text", { transform: `translate(${x} ${(box.top + box.bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, text);
}

function drawShadeScale(root, chart, box) {
  const [low, high] = chart.shade_range, height = box.bottom - box.top, bands = 40;
  for (let band = 0; band < bands; band++) {
    const place = { x: box.right + 6, y: box.bottom - ((band + 1) * height) / bands, width: 9, height: height / bands + 0.5 };
    root.append(svg("rect", { ...place, fill: shade(band + 0.5, [0, bands]) }));
  }
  for (const [value, label] of shadeTicks(chart)) {
    root.append(svg("text", { x: box.right + 18, y: box.bottom + 4 - (height * (value - low)) / (high - low) }, label));
  }
  root.append(upright(WIDTH - 4, box, chart.shade_label));
}

function drawPoints(root, chart, series, toX, toY, open) {
  const shades = series.shades === null ? null : numbers(series.shades), isMark = series.style === "marks";
  series.x.forEach((x, k) => {
    if (!Number.isFinite(x + series.y[k])) return;
    const name = series.names[k], fill = shades ? shade(shades[k], chart.shade_range) : DATA.colours[0];
    const point = svg("circle", { cx: toX(x), cy: toY(series.y[k]), r: isMark ? 3.2 : 1.6, fill, "stroke-width": 0.6 });
    if (isMark) filled(point, { stroke: "black" }, [svg("title", {}, name)]);
    if (isMark && !chart.square) filled(point, { class: "link" }, []).addEventListener("click", () => open(name));
    root.append(point);
  });
}

// Each goes to the corner of its mark that hides least, inside the frame. A crowded one is left to its tooltip.
function drawLabels(root, all, box, toX, toY) {
  const pointsOf = (list) => list.flatMap((series) => [...series.x].map((x, k) => [toX(x), toY(series.y[k]), series.names[k]]));
  const marks = pointsOf(all.filter((series) => series.style === "marks")), points = pointsOf(all), taken = [];
  const covered = (place, list) => list.filter(([x, y]) =>
    x > place.x - 3 && x < place.x + place.width + 3 && y > place.y - 3 && y < place.y + LINE + 3).length;
  const isFree = (place) => place.x > box.left && place.x + place.width < box.right && place.y > box.top &&
    place.y + LINE < box.bottom && !covered(place, marks) &&
    taken.every((other) => place.x > other.x + other.width || other.x > place.x + place.width || Math.abs(place.y - other.y) > LINE);
  for (const [x, y, name] of marks) {
    const width = LETTER * name.length;
    const corners = [x + 4, x - 4 - width].flatMap((left) => [y - 4 - LINE, y + 4].map((top) => ({ x: left, y: top, width })));
    const [place] = corners.filter(isFree).sort((a, b) => covered(a, points) - covered(b, points));
    if (!place) continue;
    taken.push(place);
    const backing = svg("rect", { ...place, height: LINE, fill: "white" }); // so that no line strikes it through
    root.append(backing, svg("text", { x: place.x + width / 2, y: place.y + LINE - 2, "text-anchor": "middle" }, name));
  }
}

function pathOf(series, toX, toY) {
  let path = "", pen = "M";
  series.x.forEach((x, k) => {
    const isDrawn = Number.isFinite(x + series.y[k]);
    if (isDrawn) path += `${pen}${toX(x).toFixed(1)} ${toY(series.y[k]).toFixed(1)}`;
    pen = isDrawn ? "L" : "M";
  });
  return path;
}

// `open` is called with the name of a mark that is clicked.
function drawChart(chart, open) {
  const all = chart.series.map((s) => ({ ...s, x: numbers(s.x), y: numbers(s.y) }));
  let ranges = [extent(all.map((s) => s.x)), extent(all.map((s) => s.y))];
  if (chart.square) {
    const half = Math.max(...ranges.map(([low, high]) => high - low)) / 2;
    ranges = ranges.map(([low, high]) => [(low + high) / 2 - half, (low + high) / 2 + half]);
  }
  const box = {
    left: Math.max(58, 22 + widest(numberTicks(ranges[1], 6))),
    right: WIDTH - (chart.shade_label ? Math.max(62, 35 + widest(shadeTicks(chart))) : 20),
    top: 6,
  };
  const isTall = chart.tall || all.some((s) => s.style === "marks" || s.style === "dots");
  box.bottom = box.top + (chart.square ? box.right - box.left : isTall ? 220 : 140);
  const scale = ([low, high], from, to) => (value) => from + ((to - from) * (value - low)) / (high - low);
  const toX = scale(ranges[0], box.left, box.right), toY = scale(ranges[1], box.bottom, box.top);
  const root = svg("svg", { viewBox: `0 0 ${WIDTH} ${box.bottom + 36}`, role: "img", "aria-label": chart.title });
  const legend = html("div", { class: "legend" });
  drawAxes(root, chart, box, ranges, toX, toY);
  if (chart.shade_label) drawShadeScale(root, chart, box);
  all.forEach((series, number) => {
    const stroke = { fill: "none", stroke: DATA.colours[number % DATA.colours.length], ...STROKES[series.style] };
    let sample = svg("path", { ...stroke, d: "M0 5H22" });
    if (series.style in STROKES) {
      root.append(svg("path", { ...stroke, "stroke-linejoin": "round", d: pathOf(series, toX, toY) }));
    } else if (series.style === "crosses") {
      const cross = (x, y) => `M${x - 3} ${y - 3}l6 6m0 -6l-6 6`;
      root.append(svg("path", { stroke: stroke.stroke, d: [...series.x].map((x, k) => cross(toX(x), toY(series.y[k]))).join("") }));
      sample = svg("path", { stroke: stroke.stroke, d: cross(11, 5) });
    } else {
      drawPoints(root, chart, series, toX, toY, open);
      sample = svg("circle", { cx: 11, cy: 5, fill: "gray", ...(series.style === "marks" ? { r: 3.2, stroke: "black" } : { r: 1.6 }) });
    }
    if (series.label) legend.append(html("span", {}, svg("svg", {}, sample), series.label));
  });
  if (chart.square) drawLabels(root, all, box, toX, toY);
  return html("figure", { class: chart.square ? "square" : "" }, html("figcaption", {}, chart.title), root, legend);
}
