// Sensitivity indices: bars with whiskers for one moment at a time, and a table of them.

const BAR_COLOURS = ["#3b528b", "#a9c6e3"];
const BAR_THICKNESS = 15;

function showIndices(section, indices) {
  const count = indices.parameters.length;
  const measures = indices.measures.map(({ words, values, errors }) => ({
    words,
    values: unpack(values, Float64Array),
    errors: errors && unpack(errors, Float64Array),
  }));
  const stage = element("div", { class: "stage" });
  const show = (row) => {
    const part = (numbers) => numbers && [...numbers.subarray(row * count, (row + 1) * count)];
    const shown = measures.map((m) => ({ ...m, values: part(m.values), errors: part(m.errors) }));
    const moment = indices.moments[row];
    stage.replaceChildren(
      element("h3", {}, moment.description || moment.name),
      element("ul", { class: "legend" }, ...shown.map(barKey)),
      drawBars(indices, shown),
      element("p", { id: "remark" }, indices.remarks[row]),
      listIndices(indices, shown),
    );
  };
  const first = Math.floor(Math.max(measures[0].values.findIndex(Boolean), 0) / count);
  const choices = indices.moments.map((moment, row) => [row, moment.name]);
  const chooser = menu("index-moment", "Moment", choices, first, (row) => show(Number(row)));
  const controls = element("div", { class: "controls" }, chooser);
  section.append(element("div", { class: "board" }, controls, stage));
  if (choices.length) show(first);
}

function barKey(measure, rank) {
  const tile = shape("rect", { width: 16, height: 16, fill: BAR_COLOURS[rank] });
  return element("li", {}, shape("svg", { viewBox: "0 0 16 16" }, tile), measure.words);
}

function drawBars(indices, measures) {
  const rowHeight = measures.length * BAR_THICKNESS + 14;
  const bottom = indices.parameters.length * rowHeight;
  const ends = measures.flatMap(({ values, errors }) =>
    values.flatMap((value, at) => [value - (errors?.[at] || 0), value + (errors?.[at] || 0)]),
  );
  const range = extent([0, indices.unit.startsWith("share") ? 1 : 0, ...ends]);
  const axis = numberAxis(range, false, 120, WIDTH - 20, [0.02, 0.02]);
  const svg = shape("svg", { viewBox: `0 0 ${WIDTH} ${bottom + 46}`, role: "img", class: "bars" });
  const text = (x, y, anchor, words, kind = "") =>
    svg.append(shape("text", { x, y, "text-anchor": anchor, class: kind }, words));
  for (const [x, words] of axis.ticks) {
    svg.append(shape("path", { class: "grid", d: `M${x} 0V${bottom}` }));
    text(x, bottom + 16, "middle", words);
  }
  text(WIDTH / 2 + 50, bottom + 38, "middle", indices.unit, "title");
  const zero = axis.place(0);
  indices.parameters.forEach((parameter, at) => {
    text(110, (at + 0.5) * rowHeight + 5, "end", shortened(parameter.symbol, 15), "title");
    measures.forEach(({ values, errors }, rank) => {
      const [value, error] = [values[at], errors?.[at]];
      const y = at * rowHeight + 7 + rank * BAR_THICKNESS;
      if (!Number.isFinite(value)) return text(zero + 6, y + 12, "start", "undefined");
      const d = `M${zero} ${y}H${axis.place(value)}v${BAR_THICKNESS}H${zero}z`;
      svg.append(shape("path", { d, fill: BAR_COLOURS[rank] }));
      if (!Number.isFinite(error)) return;
      const [low, high] = [axis.place(value - error), axis.place(value + error)];
      const whisker = `M${low} ${y + 4}v7m0 -3.5H${high}m0 -3.5v7`;
      svg.append(shape("path", { class: "mark", stroke: INK, d: whisker }));
    });
  });
  svg.append(shape("path", { class: "axis", d: `M${zero} 0V${bottom}` }));
  return svg;
}

function listIndices(indices, measures) {
  const header = measures.flatMap(({ words, errors }) => (errors ? [words, "±"] : [words]));
  const row = (parameter, at) => [
    parameter.symbol,
    ...measures.flatMap(({ values, errors }) => [
      element("span", { title: String(values[at]) }, rounded(values[at], 4)),
      ...(errors ? [rounded(errors[at], 3)] : []),
    ]),
  ];
  return tableOf("index-values", ["parameter", ...header], indices.parameters.map(row));
}
