// Drawing a slice of the cube, as lines or as a map. Marks of one colour share one path, so that
// a slice of many cells stays quick.

const WIDTH = 760;
const HEIGHT = 450;
const FRAME = { left: 84, right: 650, top: 14, bottom: 396 };
const INK = "#1d2433";
const MOST_KEYS = 12;
const CATEGORY_COLOURS = [
  "#332288",
  "#cc6677",
  "#117733",
  "#ddaa33",
  "#44aa99",
  "#882255",
  "#88ccee",
  "#999933",
];
const VIRIDIS = [
  [68, 1, 84],
  [71, 45, 123],
  [59, 82, 139],
  [44, 114, 142],
  [33, 145, 140],
  [40, 174, 128],
  [94, 201, 98],
  [173, 220, 48],
  [253, 231, 37],
];
// Outlines around the current point, by Matplotlib's names.
const OUTLINES = {
  x: "m-4 -4l8 8m0 -8l-8 8",
  "^": "m0 -4.5l4.5 8h-9z",
  s: "m-3.5 -3.5h7v7h-7z",
  D: "m0 -5l5 5l-5 5l-5 -5z",
  "*": "m0 -5v10m-4.3 -7.5l8.6 5m0 -5l-8.6 5",
  ".": "m-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0",
  o: "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0",
};

function viridis(share) {
  const place = (Math.round(Math.min(Math.max(share, 0), 1) * 255) / 255) * (VIRIDIS.length - 1);
  const below = Math.min(Math.floor(place), VIRIDIS.length - 2);
  const [from, to] = [VIRIDIS[below], VIRIDIS[below + 1]];
  return `rgb(${from.map((part, at) => Math.round(part + (to[at] - part) * (place - below)))})`;
}

/** `view` has cube, cells, values, range, isLog, x, second, isMap and loose. */
class Chart {
  constructor(view) {
    this.view = view;
    this.svg = shape("svg", { id: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" });
    this.keys = new Map();
    this.spots = []; // [x, y, cell]
    this.paths = new Map();
    if (view.isMap) this.drawMap();
    else this.drawLines();
    for (const kind of ["tile", "edge", "line", "dot", "mark"]) {
      for (const path of this.paths.values()) {
        if (path.kind !== kind) continue;
        const paint = kind === "tile" ? { fill: path.colour } : { stroke: path.colour };
        const size = kind === "dot" ? { "stroke-width": this.dotSize } : {};
        this.svg.append(shape("path", { class: kind, d: path.steps.join(""), ...paint, ...size }));
      }
    }
    this.ring = shape("circle", { class: "ring", r: 7, visibility: "hidden" });
    this.svg.append(this.ring);
  }

  add(kind, colour, step) {
    const key = kind + colour;
    if (!this.paths.has(key)) this.paths.set(key, { kind, colour, steps: [] });
    this.paths.get(key).steps.push(step);
  }

  /** The mark for a cell without a number, which this also puts in the legend. */
  markFor(cell) {
    const mark = this.view.cube.marks.get(this.view.cube.status[cell]);
    if (!this.keys.has(mark)) {
      const fill = this.view.isMap ? mark.fill : "none";
      const tile = shape("rect", { x: -8, y: -8, width: 16, height: 16, fill });
      const d = "M0 0" + OUTLINES[mark.shape];
      this.addKey(mark, mark.words, tile, shape("path", { class: "mark", stroke: INK, d }));
    }
    return mark;
  }

  addKey(id, words, ...drawing) {
    const swatch = shape("svg", { viewBox: "-8 -8 16 16" }, ...drawing);
    this.keys.set(id, element("li", {}, swatch, words));
  }

  text(x, y, anchor, words, more = {}) {
    this.svg.append(shape("text", { x, y, "text-anchor": anchor, ...more }, words));
  }

  drawAxes(across, up, upWords, hasGrid) {
    const { left, right, top, bottom } = FRAME;
    const rule = (kind, d) => this.svg.append(shape("path", { class: kind, d }));
    for (const [x, words] of across.ticks) {
      rule("axis", `M${x} ${bottom}v5`);
      this.text(x, bottom + 19, "middle", words);
    }
    for (const [y, words] of up.ticks) {
      rule(hasGrid ? "grid" : "axis", `M${left - 5} ${y}H${hasGrid ? right : left}`);
      this.text(left - 8, y + 4, "end", words);
    }
    rule("axis", `M${left} ${bottom}H${right}`);
    const title = { class: "title" };
    this.text(
      (left + right) / 2,
      HEIGHT - 10,
      "middle",
      shortened(fullName(this.view.x), 90),
      title,
    );
    const turned = { ...title, transform: "rotate(-90)" };
    this.text(-(top + bottom) / 2, 13, "middle", shortened(upWords, 58), turned);
  }

  /** `axis` runs from 0 to 1, and `most` is the share of the colours that it uses. */
  drawColourBar(axis, most) {
    const { right, top, bottom } = FRAME;
    const height = bottom - top;
    for (const step of countTo(64)) {
      const y = bottom - ((step + 1) * height) / 64;
      this.add(
        "tile",
        viridis((most * (step + 0.5)) / 64),
        `M${right + 16} ${y}h14v${height / 64}h-14z`,
      );
    }
    for (const [share, words] of axis.ticks) {
      this.text(right + 36, bottom - share * height + 4, "start", words);
    }
  }

  drawMap() {
    const { cube, cells, values, range, isLog, x, second, loose } = this.view;
    const { left, right, top, bottom } = FRAME;
    const hasTiles = x.dim !== second.dim && !loose.length;
    const across = parameterAxis(x, left, right, hasTiles);
    const up = parameterAxis(second, bottom, top, hasTiles);
    const [columns, rows] = [tileEdges(across, left, right), tileEdges(up, bottom, top)];
    const isRegion = hasTiles && cube.trace && this.view.moment === cube.trace;
    const colours = range && !isRegion && numberAxis(range, isLog, 0, 1);
    const shade = (cell) => (isRegion ? this.shadeFor(cell) : viridis(colours.place(values[cell])));
    const hasOutlines = !hasTiles || Math.max(columns.size, rows.size) <= 36;
    this.dotSize = Math.min(Math.max(130 / Math.sqrt(cells.length), 3), 12);
    for (const cell of cells) {
      const labels = [cube.label(x, cell), cube.label(second, cell)];
      const spot = [across.place(labels[0]), up.place(labels[1])];
      const mark = Number.isFinite(values[cell]) ? null : this.markFor(cell);
      const colour = mark ? mark.fill : shade(cell);
      if (hasTiles) {
        const [[x0, x1], [y0, y1]] = [columns.get(labels[0]), rows.get(labels[1])];
        this.add("tile", colour, `M${x0} ${y0}H${x1}V${y1}H${x0}z`);
      } else {
        this.add("dot", colour, `M${spot}h0`);
      }
      if (mark && hasOutlines) this.add("mark", INK, `M${spot}${OUTLINES[mark.shape]}`);
      this.spots.push([...spot, cell]);
    }
    if (hasTiles && cube.trace) this.drawBoundary(columns, rows);
    this.drawAxes(across, up, fullName(second), !hasTiles);
    if (colours) this.drawColourBar(colours, 1);
  }

  /** The colour of a cell of a traced region, which this also puts in the legend. */
  shadeFor(cell) {
    const { cube, values } = this.view;
    const [holds, isSolved] = [values[cell] === 1, cube.status[cell] !== PENDING];
    const shade = cube.region.shades.find((s) => s.holds === holds && s.is_solved === isSolved);
    if (!this.keys.has(shade)) {
      const tile = shape("rect", { x: -8, y: -8, width: 16, height: 16, fill: shade.fill });
      this.addKey(shade, shade.words, tile);
    }
    return shade.fill;
  }

  /** A side is on the boundary if the tiles that share it are a 1 and a 0. */
  drawBoundary(columns, rows) {
    const { cube, cells, x, second } = this.view;
    const { condition, outline } = cube.region;
    const holds = cube.values(cube.trace);
    const seen = new Map();
    for (const cell of cells) {
      const [x0, x1] = columns.get(cube.label(x, cell));
      const [y0, y1] = rows.get(cube.label(second, cell));
      const upright = [x0, x1].map((across) => `M${across} ${y0}V${y1}`);
      for (const side of [...upright, ...[y0, y1].map((up) => `M${x0} ${up}H${x1}`)]) {
        if (seen.get(side) + holds[cell] === 1) this.add("edge", outline, side);
        seen.set(side, holds[cell]);
      }
    }
    if (this.paths.has(`edge${outline}`)) {
      const line = shape("path", { class: "edge", d: "M-8 0H8", stroke: outline });
      this.addKey(outline, `edge of ${condition}`, line);
    }
  }

  /** A function from a label of the second parameter to its line's colour. Adds their key. */
  lineColours() {
    const { second } = this.view;
    if (!second) return () => CATEGORY_COLOURS[0];
    const axis = parameterAxis(second, 0, 1, false);
    if (axis.labels.length > MOST_KEYS) {
      this.drawColourBar(axis, 0.82);
      this.text(FRAME.right + 16, FRAME.bottom + 19, "start", shortened(second.symbol, 12));
      return (label) => viridis(0.82 * axis.place(label));
    }
    const isCategory = second.scale === "category" && axis.labels.length <= CATEGORY_COLOURS.length;
    const shade = (rank) => viridis((0.82 * rank) / Math.max(axis.labels.length - 1, 1));
    const colours = new Map(
      axis.labels.map((label, rank) => [label, isCategory ? CATEGORY_COLOURS[rank] : shade(rank)]),
    );
    for (const [label, stroke] of colours) {
      const line = shape("path", { d: "M-8 0H8", stroke, "stroke-width": 3 });
      this.addKey(label, `${second.symbol} = ${label}`, line);
    }
    return (label) => colours.get(label);
  }

  drawLines() {
    const { cube, cells, values, range, isLog, x, second, loose } = this.view;
    const { left, right, top, bottom } = FRAME;
    const across = parameterAxis(x, left, right, false);
    const colourOf = this.lineColours();
    const groups = new Map();
    for (const cell of cells) {
      const label = second ? cube.label(second, cell) : "";
      if (!groups.has(label)) groups.set(label, []);
      groups.get(label).push([across.place(cube.label(x, cell)), cell]);
    }
    // Cells without a number are marked in a strip under the data, with a row for each line.
    const hasGap = (group) => group.some(([, cell]) => !Number.isFinite(values[cell]));
    const gapped = [...groups.values()].filter(hasGap);
    const rowHeight = Math.min(13, 90 / gapped.length);
    const floor = bottom - (gapped.length && (gapped.length + 0.5) * rowHeight);
    const strip = {
      class: "strip",
      x: left,
      y: floor,
      width: right - left,
      height: bottom - floor,
    };
    this.svg.append(shape("rect", strip));
    const up = range ? numberAxis(range, isLog, floor, top, [0.04, 0.04]) : { ticks: [] };
    this.dotSize = cells.length / groups.size > 60 ? 3.5 : 6;
    for (const [label, group] of groups) {
      group.sort((a, b) => a[0] - b[0]);
      const colour = colourOf(label);
      const row = bottom - (gapped.indexOf(group) + 0.75) * rowHeight;
      // A line would claim that nothing else changes along it, and that there is a between.
      const isSteady = (other) =>
        new Set(group.map(([, cell]) => cube.label(other, cell))).size < 2;
      const isJoined = x.scale !== "category" && loose.every(isSteady);
      let pen = "M";
      for (const [place, cell] of group) {
        const isNumber = Number.isFinite(values[cell]);
        const spot = [place, isNumber ? up.place(values[cell]) : row];
        if (isNumber && isJoined) this.add("line", colour, pen + spot);
        if (isNumber) this.add("dot", colour, `M${spot}h0`);
        else this.add("mark", colour, `M${spot}${OUTLINES[this.markFor(cell).shape]}`);
        pen = isNumber ? "L" : "M";
        this.spots.push([...spot, cell]);
      }
    }
    this.drawAxes(across, up, this.view.moment?.name ?? "", true);
  }

  hidesPoints() {
    const { isMap, x, second } = this.view;
    if (!isMap || (x.dim !== second.dim && !this.view.loose.length)) return false;
    return new Set(this.spots.map(([across, up]) => `${across} ${up}`)).size < this.spots.length;
  }

  /** The cell nearest to the pointer. */
  cellAt(event) {
    const toChart = this.svg.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toChart);
    const distance = (spot) => (spot[0] - x) ** 2 + (spot[1] - y) ** 2;
    return this.spots.reduce((best, spot) => (distance(spot) < distance(best) ? spot : best))[2];
  }

  highlight(cell) {
    const [cx, cy] = this.spots.find((spot) => spot[2] === cell);
    fill(this.ring, { cx, cy, visibility: "visible" }, []);
  }
}
