// Joins the controls to the map and the spectrum. Names enter the page only as text.

const hasStd = channels[0].std !== null;
const view = new MapView(byId("map"), pick, tell);
const chosenIndex = () => byId("channel").selectedIndex;
const shown = (value, unit = "") =>
  Number.isNaN(value) ? "unknown" : `${value.toFixed(1).replace("-", "\u2212")} ${unit}`.trim();
const chosenArea = () => areas[byId("area").selectedIndex]; // None, if all are shown.
const partIn = ({ grid }, area) => grid.parts.find((part) => area.holds(part.middle));
const guessMark = (channel, place) => (isGuessAt(channel, place) ? " (a guess)" : "");
const showsBest = () => byId("layer").value.startsWith("best");
const MOST_LISTED_IN_ORDER = 24; // Of more channels, the highest are listed first.
const FEW_CHANNELS = 4; // With more, the page opens on the best server.
let chosenCell; // Its centre, which means the same on every grid.

/** The centre of a channel's highest known cell in the chosen area. */
function peakOf(channel) {
  const part = partIn(channel, chosenArea() ?? whole) ?? channel.grid.parts[0];
  if (chosenArea() && !chosenArea().holds(part.middle)) return chosenArea().middle;
  const level = channel.known.level.subarray(part.first, part.first + part.size);
  return part.centreOf(part.first + Math.max(level.indexOf(highest(level)), 0));
}

/** The ground to show: the chosen area, or the channel's own part of it. */
function frameOf(channel) {
  const area = chosenArea();
  if (channel === best || (areas.length && !area)) return area ?? whole;
  return area ? (partIn(channel, area) ?? area) : channel.grid.parts[0];
}

/** Goes to an area in which the channel was read, and to its ground there. */
function goToGroundOf(channel) {
  if (chosenArea() && !partIn(channel, chosenArea())) {
    byId("area").selectedIndex = areas.findIndex((area) => partIn(channel, area));
  }
  const parts = chosenArea() ? [partIn(channel, chosenArea())] : channel.grid.parts;
  if (!chosenCell || !parts.some((part) => part.holds(chosenCell))) chosenCell = peakOf(channel);
}

/** The reader's ends of the colour scale. An empty one is the channel's own, and gives way to the other. */
function scaleOf({ levelScale }) {
  const boxes = [byId("low"), byId("high")];
  const [low, high] = boxes.map((box) => box.valueAsNumber);
  const isSet = (end) => Math.abs(end) <= 1000;
  const scale = [isSet(low) ? low : levelScale[0], isSet(high) ? high : levelScale[1]];
  if (!isSet(low)) scale[0] = Math.min(scale[0], scale[1] - 0.1);
  if (!isSet(high)) scale[1] = Math.max(scale[1], scale[0] + 0.1);
  const isValid = scale[1] - scale[0] > 0.09;
  boxes.forEach((box, k) => {
    box.placeholder = scale[k].toFixed(0);
    box.setCustomValidity(isValid ? "" : "The low end must be under the high one.");
  });
  return isValid ? scale : levelScale;
}

function pick(cell) {
  chosenCell = cell;
  refresh();
}

function choose(m) {
  byId("channel").selectedIndex = m;
  if (showsBest()) byId("layer").value = "level";
  goToGroundOf(channels[m]);
  refresh();
}

function describeBest(place) {
  const name = serverName(best.grid.valueAt(best.server, place));
  return Number.isNaN(levelAt(best, place)) ? name : `${name}, ${shown(levelAt(best, place), data.unit)}`;
}

function tell(place, reading) {
  const [{ values, unit }, { grid }] = [view.layer, view.channel];
  const isShown = !Number.isNaN(levelAt(view.channel, place));
  const value = showsBest() ? describeBest(place) : shown(isShown ? grid.valueAt(values, place) : NaN, unit);
  const parts = grid.gridAt(place) ? [describePlace(place, grid), value + guessMark(view.channel, place)] : [];
  if (reading && !Number.isNaN(reading.level)) {
    const how = ["not heard: below ", "reading: ", "clipped: above "][reading.bound + 1];
    parts.push(how + shown(reading.level, data.unit));
  }
  byId("hover").textContent = parts.join(" \u00b7 ");
}

function keyOfGround({ std }, { fades }) {
  if (isLine) return byId("guess").checked ? "On grey: a guess." : "Grey: unknown.";
  const unknown = byId("guess").checked ? "Beyond the dashed edge: a guess, which may be far off." : "No colour: unknown.";
  return std && fades ? `${unknown} Faint: less sure.` : unknown;
}

function keyOf(channel, layer) {
  const { readings, total } = channel;
  const parts = [keyOfGround(channel, layer)];
  if (isLine && hasStd) parts.push("Band: \u00b1 one standard deviation.");
  if (showsBest()) return `${parts[0]} Best at the chosen point: ${describeBest(chosenCell)}${guessMark(best, chosenCell)}.`;
  if (byId("readings").checked) {
    const near = data.height === null ? "" : ", near this height";
    const some = readings.length < total ? `${readings.length} of ` : "";
    parts.push(`Dots: ${some}${total} site${total === 1 ? "" : "s"}${near}.`);
    if (readings.some(({ level }) => Number.isNaN(level))) parts.push("White: no level of its own.");
    if (readings.some(({ bound }) => bound < 0)) parts.push("\u25bc not heard.");
    if (readings.some(({ bound }) => bound > 0)) parts.push("\u25b2 clipped.");
  }
  return [...parts, ...keyOfSources(sourcesOf(channel))].join(" ");
}

function keyOfSources(sources) {
  const shown = sources.filter(({ position }) => whole.cellAt(...position) !== null);
  const [parts, off] = [[], sources.length - shown.length];
  const located = shown.some(({ known }) => !known) ? "located " : "";
  if (shown.length) parts.push(`\u2605 ${located}transmitter${shown.length > 1 ? "s" : ""}.`);
  if (shown.some(({ region }) => region?.[0].length)) parts.push("Dashes: 90% region.");
  if (shown.some(({ beam }) => beam?.[0].length)) parts.push("Wedge: a sector's beam.");
  if (off > 1) parts.push(`${off} transmitters are off the map.`);
  else if (off) parts.push(`${shown.length ? "Another" : "The"} transmitter is off the map.`);
  return parts;
}

function addRow(section, tag, texts) {
  const row = section.insertRow();
  for (const text of texts) row.appendChild(document.createElement(tag)).textContent = text;
  return row;
}

function listLevels() {
  const body = byId("levels").tBodies[0];
  const step = channels.some(({ history }) => history) ? chosenStep() : null;
  for (const section of [byId("levels").tHead, body]) section.replaceChildren();
  const more = [...(hasStd ? ["\u00b1 dB"] : []), ...(step === null ? [] : ["Sensors then"])];
  addRow(byId("levels").tHead, "th", ["", "Channel", data.unit, ...more]);
  const levels = channels.map((channel) => levelAt(channel, chosenCell));
  const order = [...channels.keys()];
  const rank = (m) => (Number.isNaN(levels[m]) ? -1e9 : levels[m]);
  if (channels.length > MOST_LISTED_IN_ORDER) order.sort((a, b) => rank(b) - rank(a));
  for (const m of order) {
    const std = hasStd ? [shown(stdAt(channels[m], chosenCell))] : [];
    const then = step === null ? [] : [describeActivity(channels[m], step)];
    const row = addRow(body, "td", [m + 1, channels[m].name, shown(levels[m]), ...std, ...then]);
    row.cells[2].append(guessMark(channels[m], chosenCell));
    row.classList.toggle("chosen", m === chosenIndex() && !showsBest());
    row.addEventListener("click", () => choose(m));
  }
}

function listServers() {
  for (const k of best.byArea) {
    const button = byId("servers").appendChild(document.createElement("button"));
    button.textContent = serverName(k);
    button.style.borderColor = colourOf(k, null, best.palette);
    button.addEventListener("click", () => choose(best.channels[k]));
  }
}

function refresh() {
  const [channel, kind] = [showsBest() ? best : channels[chosenIndex()], byId("layer").value];
  const [threshold, withGuess] = [byId("threshold").valueAsNumber, byId("guess").checked];
  const step = chosenStep();
  useGuess(withGuess);
  byId("when").textContent = describeTime(channel, step);
  const layer = layerOf(channel, kind, threshold || 0, scaleOf(channel));
  byId("range").hidden = !layer.isLevel;
  byId("share").textContent = describeShare(channel, threshold, chosenArea());
  byId("key").textContent = keyOf(channel, layer);
  byId("place").textContent = describePlace(chosenCell, channel.grid);
  byId("scale").hidden = isLine || kind === "best";
  byId("servers").hidden = kind !== "best";
  view.show({ channel, layer, withGuess, frame: frameOf(channel), withReadings: byId("readings").checked, place: chosenCell, step });
  if (!byId("scale").hidden) drawColourBar(byId("scale"), layer);
  drawSpectrum(byId("spectrum"), chosenCell, chosenIndex());
  listLevels();
}

for (const { name } of channels) byId("channel").add(new Option(name));
for (const option of [...byId("layer").options].slice(1)) {
  if (!(option.value.startsWith("best") ? best : hasStd)) option.remove();
}
byId("layers").hidden = byId("layer").length < 2 || isLine;
if (best) listServers();
if (best && !spectra && channels.length > FEW_CHANNELS) byId("layer").value = "best";
byId("unit").textContent = data.unit;
byId("threshold").value = Math.round((channels[0].levelScale[0] + channels[0].levelScale[1]) / 2);
byId("channel").addEventListener("input", () => choose(chosenIndex()));
areas.forEach(({ sites }, k) => byId("area").add(new Option(`${k + 1}: ${sites} site${sites === 1 ? "" : "s"}`, k + 1)));
byId("area").add(new Option("all"));
byId("area").closest("label").hidden = !areas.length;
byId("area").addEventListener("input", () => {
  if (chosenArea()) chosenCell = peakOf(view.channel);
  refresh();
});
byId("timeline").hidden = !channels.some(({ hasTimes, history }) => hasTimes || history);
byId("time").min = -stepCount;
byId("guess").checked = data.everywhere;
for (const id of ["layer", "threshold", "readings", "guess", "low", "high", "time"]) {
  byId(id).addEventListener("input", refresh);
}
byId("zoom-in").addEventListener("click", () => view.zoomBy(2));
byId("zoom-out").addEventListener("click", () => view.zoomBy(0.5));
byId("zoom-all").addEventListener("click", () => {
  byId("area").value = "all";
  byId("area").dispatchEvent(new Event("input", { bubbles: true }));
  view.showAll();
});
window.addEventListener("resize", refresh);
goToGroundOf(channels[0]);
refresh();
