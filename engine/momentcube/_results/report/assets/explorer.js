// The reader's controls: a moment, two axes, and a slider for each other dimension.

const MOST_ROWS = 2000;
const LEAST_MAP_SIDE = 5;

class Explorer {
  constructor(section, cube) {
    this.cube = cube;
    this.controls = element("div", { class: "controls" });
    this.heading = element("h3");
    this.figure = element("div");
    this.held = element("p", { id: "held", class: "aside" });
    this.readout = element("div", { id: "readout" });
    this.sliceTable = this.folded("Every value in this picture", () => this.listSlice());
    this.cellTable = this.folded("Every moment at the chosen cell", () => this.listCell());
    const stage = element(
      "div",
      { class: "stage" },
      this.heading,
      this.figure,
      this.held,
      this.readout,
    );
    const board = element("div", { class: "board" }, this.controls, stage);
    section.append(board, this.sliceTable.node, this.cellTable.node);
    this.chooseFirstView();
    this.layOutControls();
    this.draw();
  }

  /** A table that is built only while it is open. */
  folded(words, build) {
    const body = element("div");
    const node = element("details", {}, element("summary", {}, words), body);
    const refresh = () => body.replaceChildren(...(node.open ? build() : []));
    node.addEventListener("toggle", refresh);
    return { node, refresh };
  }

  chooseFirstView() {
    const { cube } = this;
    const isCategory = (parameter) => Number(parameter.scale === "category");
    const [x, second] = cube.parameters
      .filter((parameter) => !parameter.isIndex)
      .sort(
        (a, b) =>
          (a.count < 2) - (b.count < 2) || isCategory(a) - isCategory(b) || b.count - a.count,
      );
    this.x = x;
    this.second = second?.count > 1 ? second : null;
    this.isMap = second?.count >= LEAST_MAP_SIDE;
    this.hasOneScale = false;
    this.wantsLog = false;
    this.position = cube.shape.map((size) => Math.floor((size - 1) / 2));
    const isSolved = (cell) => cube.status[cell] === OK;
    if (!this.cells().some(isSolved) && cube.status.includes(OK)) {
      this.position = cube.position(cube.status.indexOf(OK));
    }
    const varies = (moment) => {
      const [low, high] = extent(cube.values(moment)) ?? [0, 0];
      return low < high;
    };
    this.moment = cube.trace ?? cube.moments.find(varies) ?? cube.moments[0];
    if (this.moment?.name === "calibration_loss") {
      const losses = cube.values(this.moment);
      const [least] = extent(losses) ?? [];
      this.wantsLog = least > 0;
      if (least >= 0) this.position = cube.position(losses.indexOf(least));
    }
  }

  drawn() {
    return this.second ? [this.second, this.x] : [this.x];
  }

  spannedDims() {
    return [...new Set(this.drawn().map((parameter) => parameter.dim))];
  }

  cells() {
    return this.cube.slice(this.spannedDims(), this.position);
  }

  layOutControls() {
    const { cube } = this;
    const listed = (items) => items.map((item, at) => [at, item.symbol]);
    const choices = cube.parameters.map((parameter, at) => [at, fullName(parameter)]);
    const change = (apply) => (value) => {
      const focused = document.activeElement.id;
      apply(value);
      this.layOutControls();
      this.draw();
      document.getElementById(focused)?.focus();
    };
    // Choosing what is on the other axis swaps the two.
    const setX = (at) => {
      if (cube.parameters[at] === this.second) this.second = this.x;
      this.x = cube.parameters[at];
    };
    const setSecond = (at) => {
      const chosen = cube.parameters[at] ?? null;
      if (chosen === this.x)
        this.x = this.second ?? cube.parameters.find((other) => other !== chosen);
      this.second = chosen;
    };
    const setMoment = (at) => (this.moment = cube.moments[at]);
    const setStyle = (style) => (this.isMap = style === "map");
    const styles = [
      ["map", "a map"],
      ["lines", "a line for each value"],
    ];
    const placeOf = (parameter) => cube.parameters.indexOf(parameter);
    const heldDims = countTo(cube.shape.length).filter(
      (dim) => !this.spannedDims().includes(dim) && cube.shape[dim] > 1,
    );
    const parts = [
      this.moment &&
        menu(
          "moment",
          "Moment",
          listed(cube.moments),
          cube.moments.indexOf(this.moment),
          change(setMoment),
        ),
      menu("x", "Across", choices, placeOf(this.x), change(setX)),
      choices.length > 1 &&
        menu(
          "second",
          "Against",
          [[-1, "nothing"], ...choices],
          placeOf(this.second),
          change(setSecond),
        ),
      this.second &&
        menu("style", "Drawn as", styles, this.isMap ? "map" : "lines", change(setStyle)),
      ...heldDims.map((dim) => this.slider(dim)),
      heldDims.length && this.checkbox("hasOneScale", "One scale for all slider positions"),
      this.checkbox("wantsLog", "Log scale for the moment"),
    ];
    this.controls.replaceChildren(...parts.filter(Boolean));
  }

  slider(dim) {
    const { cube } = this;
    const parameters = cube.along(dim);
    const input = element("input", { type: "range", min: 0, max: cube.shape[dim] - 1 });
    input.id = `slider-${dim}`;
    input.value = this.position[dim];
    const words = element("b");
    const showValue = () => {
      words.textContent = cube.describe(parameters, cube.cell(this.position));
      input.setAttribute("aria-valuetext", words.textContent);
    };
    input.addEventListener("input", () => {
      this.position[dim] = Number(input.value);
      showValue();
      this.draw();
    });
    showValue();
    const meaning = parameters.length === 1 ? parameters[0].description : "";
    return element("label", { class: "field slider" }, words, input, element("small", {}, meaning));
  }

  checkbox(setting, words) {
    const input = element("input", { type: "checkbox", id: setting });
    input.checked = this[setting];
    input.addEventListener("change", () => {
      this[setting] = input.checked;
      this.draw();
    });
    return element("label", { class: "check" }, input, words);
  }

  draw() {
    const { cube, moment, x, second } = this;
    const [cells, values] = [this.cells(), cube.values(moment)];
    const range = extent(this.hasOneScale ? values : cells.map((cell) => values[cell]));
    const others = cube.parameters.filter((each) => !each.isIndex && !this.drawn().includes(each));
    const loose = others.filter((each) => this.spannedDims().includes(each.dim) && each.count > 1);
    const held = others.filter((each) => !loose.includes(each));
    const isLog = this.wantsLog && range?.[0] > 0;
    const isMap = Boolean(second) && this.isMap;
    const chart = new Chart({ cube, moment, cells, values, range, isLog, x, second, isMap, loose });
    this.chart = chart;
    this.heading.textContent = moment ? moment.description || moment.name : "No cell is solved";
    chart.svg.setAttribute("aria-label", this.heading.textContent);
    chart.svg.addEventListener("pointermove", (event) => this.read(chart.cellAt(event)));
    chart.svg.addEventListener("pointerleave", () => this.read(cube.cell(this.position)));
    chart.svg.addEventListener("click", (event) => {
      this.position = cube.position(chart.cellAt(event));
      this.cellTable.refresh();
    });
    this.figure.replaceChildren(element("ul", { id: "legend" }, ...chart.keys.values()), chart.svg);
    const sentences = [
      held.length && `Held at ${cube.describe(held, cells[0])}.`,
      loose.length &&
        `Not held, but differing from point to point: ${loose.map((each) => each.symbol).join(", ")}.`,
      chart.hidesPoints() && "Some points share a place, and hide one another.",
      this.wantsLog && !isLog && "The scale is linear, because not every value is positive.",
      "Point at a cell to read it, and click to choose it.",
    ];
    this.held.textContent = sentences.filter(Boolean).join(" ");
    this.read(cube.cell(this.position));
    this.sliceTable.refresh();
    this.cellTable.refresh();
  }

  /** Every digit of the stored number, or else why there is none. */
  exact(moment, cell) {
    const { cube } = this;
    if (moment && moment === cube.trace) {
      return `${cube.values(moment)[cell]} (${cube.outcome(cell)})`;
    }
    return cube.status[cell] === OK ? String(cube.values(moment)[cell]) : cube.outcome(cell);
  }

  read(cell) {
    const { cube, moment } = this;
    this.chart.highlight(cell);
    const value = element("b", { id: "value" }, this.exact(moment, cell));
    this.readout.replaceChildren(
      element("div", {}, moment ? `${moment.name}: ` : "", value),
      element("div", { id: "where" }, cube.describe(cube.parameters, cell)),
      element("div", { id: "message" }, cube.message(cell)),
    );
  }

  listSlice() {
    const { cube, moment } = this;
    const cells = this.cells();
    const header = [...cube.parameters.map((each) => each.symbol), moment?.name ?? "", "message"];
    const row = (cell) => [
      ...cube.parameters.map((parameter) => cube.label(parameter, cell)),
      this.exact(moment, cell),
      cube.message(cell),
    ];
    const cut = `These are the first ${MOST_ROWS} of ${cells.length}. Point at the others to read them.`;
    const table = tableOf("slice", header, cells.slice(0, MOST_ROWS).map(row));
    return cells.length > MOST_ROWS ? [element("p", { class: "aside" }, cut), table] : [table];
  }

  listCell() {
    const { cube } = this;
    const cell = cube.cell(this.position);
    const rows = cube.moments.map((each) => [each.name, this.exact(each, cell), each.description]);
    const where = element("p", { class: "aside" }, `At ${cube.describe(cube.parameters, cell)}.`);
    return [where, tableOf("cell", ["moment", "value", "meaning"], rows)];
  }
}
