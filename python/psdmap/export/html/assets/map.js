// The map: its drawing, and zoom and pan by mouse, touch and keys.

const MOST_ZOOM = 5000;
const LEAST_ZOOM = 0.5; // The surroundings help to find a place on the street map.
const DRAG_PIXELS = 4;
const HOVER_PIXELS = 7;

class MapView {
  /** `onPick` is told of a clicked place, and `onHover` of the place and reading pointed at. */
  constructor(canvas, onPick, onHover) {
    Object.assign(this, { canvas, onPick, onHover, pointers: new Map(), zoom: 1 });
    this.centre = [(west + east) / 2, (south + north) / 2];
    this.basemap = new Basemap(() => this.draw());
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    canvas.addEventListener("wheel", (event) => this.scroll(event), { passive: false });
    canvas.addEventListener("keydown", (event) => this.key(event));
  }

  /** The view moves only if `frame`, the grid that it should show, is another than the last time. */
  show({ channel, layer, frame, withGuess, ...rest }) {
    if (frame.middle.join() + frame.side * frame.columns !== this.framed) {
      this.framed = frame.middle.join() + frame.side * frame.columns;
      [this.zoom, this.centre] = [this.fitOf(whole) / this.fitOf(frame), frame.middle];
    }
    Object.assign(this, { channel, layer, withGuess, ...rest });
    const grids = isLine ? [] : channel.grid[withGuess ? "all" : "parts"];
    this.pictures = grids.map((grid) => pictureOf(layer, channel, grid, withGuess));
    this.draw();
  }

  /** Picks the centre of the cell that holds a place, if that is on the map. */
  pick(place) {
    const grid = this.channel.grid.gridAt(place);
    if (grid) this.onPick(grid.centreOf(grid.cellAt(...place)));
  }

  showAll() {
    this.zoom = 1;
    this.moveTo((west + east) / 2, (south + north) / 2);
  }

  /** Zooms so that the place `about` stays where it is on the screen. */
  zoomBy(factor, about = this.centre) {
    const zoom = clamp(this.zoom * factor, this.basemap.isShown ? LEAST_ZOOM : 1, MOST_ZOOM * this.areaZoom);
    const shrink = this.zoom / zoom;
    this.zoom = zoom;
    this.moveTo(...about.map((fixed, k) => fixed + (this.centre[k] - fixed) * shrink));
  }

  moveTo(x, y) {
    this.centre = [clamp(x, west, east), clamp(y, south, north)];
    this.draw();
  }

  /** The metres per pixel at which a grid just fits. */
  fitOf(grid) {
    const { width, height } = boxOf(this.canvas);
    return Math.max((grid.east - grid.west) / width, isLine ? 0 : (grid.north - grid.south) / height);
  }

  get metresPerPixel() {
    return this.fitOf(whole) / this.zoom;
  }

  /** The zoom at which the largest area fills the view. */
  get areaZoom() {
    return this.fitOf(whole) / this.fitOf(areas[0] ?? whole);
  }

  draw() {
    const { width, height } = boxOf(this.canvas);
    const around = (middle, pixels) =>
      [-0.5, 0.5].map((side) => middle + side * pixels * this.metresPerPixel);
    const up = isLine ? levelRange(this.layer.scale, this.channel) : around(this.centre[1], height);
    const plot = (this.plot = new Plot(this.canvas, around(this.centre[0], width), up));
    const titles = data.globe ? ["metres east", "metres north"] : ["x (m)", "y (m)"];
    plot.frame(titles[0], isLine ? `level (${data.unit})` : titles[1]);
    if (isLine) drawCurve(plot, this.channel);
    else this.drawGround(plot);
    drawReadings(plot, this, this.zoom / this.areaZoom);
    for (const source of sourcesOf(this.channel)) drawSource(plot, source);
    const [x, y] = this.place;
    if (isLine) return plot.block(x, up[0], x, up[1], INK);
    plot.mark(plot.x(x), plot.y(y), 7, { edge: "white", weight: 4 });
    plot.mark(plot.x(x), plot.y(y), 7, { edge: INK, weight: 2 });
  }

  /** The readings that are shown: at a step of the time slider, those made by then. */
  get dots() {
    const { readings, hasTimes } = this.channel;
    if (!this.withReadings) return [];
    return hasTimes && this.step !== null ? readings.filter(({ step }) => step <= this.step) : readings;
  }

  drawGround(plot) {
    this.basemap.draw(plot);
    plot.pen.globalAlpha = this.basemap.opacity;
    // Between two servers' colours there is no third.
    drawCells(plot, this.channel.grid, this.pictures, { isSmooth: Boolean(this.layer.scale), withGuess: this.withGuess });
    plot.pen.globalAlpha = 1;
    drawAreaNumbers(plot);
  }

  press(event) {
    if (event.button) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    this.travelled = this.pointers.size > 1 ? Infinity : 0;
  }

  move(event) {
    const [now, before] = [[event.offsetX, event.offsetY], this.pointers.get(event.pointerId)];
    if (!before) return this.hover(...now);
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.pointers.set(event.pointerId, now);
    this.travelled += apart(now, before);
    if (other) {
      const spread = (apart(now, other) + 1) / (apart(before, other) + 1);
      return this.zoomBy(spread, this.plot.valuesAt(...other));
    }
    const [dx, dy] = now.map((pixel, k) => (pixel - before[k]) * this.metresPerPixel);
    this.moveTo(this.centre[0] - dx, this.centre[1] + dy);
  }

  release(event) {
    if (!this.pointers.delete(event.pointerId) || this.travelled > DRAG_PIXELS) return;
    this.pick(this.plot.valuesAt(event.offsetX, event.offsetY));
  }

  scroll(event) {
    event.preventDefault();
    const pixels = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -300, 300);
    this.zoomBy(2 ** (-pixels / 300), this.plot.valuesAt(event.offsetX, event.offsetY));
  }

  key(event) {
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
    if (event.ctrlKey || event.metaKey || event.altKey || !(factor || steps[event.key])) return;
    event.preventDefault();
    if (factor) return this.zoomBy(factor, this.place);
    const { side } = this.channel.grid.gridAt(this.place) ?? whole;
    this.pick(this.place.map((at, k) => at + steps[event.key][k] * side));
  }

  hover(x, y) {
    let [nearest, least] = [null, HOVER_PIXELS];
    for (const reading of this.dots) {
      const distance = Math.hypot(this.plot.x(reading.x) - x, this.plot.y(reading.y) - y);
      if (distance < least) [nearest, least] = [reading, distance];
    }
    this.onHover(this.plot.valuesAt(x, y), nearest);
  }
}

function levelRange(levelScale, { stdScale = [0, 0] }) {
  return [levelScale[0] - stdScale[1] - 2, levelScale[1] + stdScale[1] + 2];
}

function drawCurve(plot, { level, std, isKnown }) {
  const xs = Array.from(level, (_, cell) => whole.centreOf(cell)[0]);
  level.forEach((value, k) => {
    const [from, to] = [xs[k] - whole.side / 2, xs[k] + whole.side / 2];
    if (!isKnown[k]) plot.block(from, plot.up[0], to, plot.up[1], data.colours.unknown);
    if (std && !Number.isNaN(value)) plot.block(from, value - std[k], to, value + std[k], "#c7dbf0");
  });
  plot.line(xs, level, BLUE);
}

/** Readings have the map's colours, so one that the map disagrees with stands out. */
function drawReadings(plot, { channel: { readings, hasTimes }, dots, layer: { scale, isLevel }, step: now }, zoom) {
  const radius = clamp((110 * Math.sqrt(zoom)) / Math.sqrt(readings.length), 1.6, 4.5);
  const opacity = radius > 2.5 ? "d0" : "70";
  for (const { x, y, level, bound, step } of dots) {
    const hasLevel = !Number.isNaN(level);
    const at = [plot.x(x), isLine && !hasLevel ? plot.top + plot.height - 8 : plot.y(y)];
    if (at[0] < 0 || at[0] > plot.left + plot.width + 9) continue;
    const isColoured = hasLevel && isLevel;
    const fill = isColoured ? colourOf(level, scale, palettes.level) : "white";
    const isDark = isColoured && !isLine && level < (scale[0] + scale[1]) / 2;
    const edge = (isDark ? "#ffffff" : "#000000") + opacity;
    const shape = bound ? { corners: 3, turn: bound < 0 ? Math.PI : 0 } : {};
    if (hasTimes && step === now) plot.mark(...at, radius + 3, { fill: RED });
    plot.mark(...at, radius * (bound ? 1.4 : 1), { ...shape, fill, edge, weight: 0.7 });
  }
}

function sourcesOf({ source }) {
  return [source ?? []].flat();
}

/** A star, the ellipse that holds it with a chance of 90%, and a wedge over a sector's beam. */
function drawSource(plot, { position, region = [[], []], beam = [[], []] }) {
  const y = isLine ? plot.top + 14 : plot.y(position[1]);
  const trace = ([xs, ys]) => {
    plot.pen.beginPath();
    xs.forEach((x, k) => plot.pen.lineTo(plot.x(x), isLine ? y : plot.y(ys[k])));
  };
  trace(beam);
  Object.assign(plot.pen, { fillStyle: `${RED}66` }).fill();
  Object.assign(plot.pen, { strokeStyle: "white", lineWidth: 1 }).stroke();
  trace(region);
  Object.assign(plot.pen, { lineWidth: 3 }).stroke();
  plot.pen.setLineDash([5, 3]);
  Object.assign(plot.pen, { strokeStyle: RED, lineWidth: 1.5 }).stroke();
  plot.pen.setLineDash([]);
  plot.mark(plot.x(position[0]), y, 10, { corners: 10, dent: 0.45, fill: RED, edge: "white" });
}
