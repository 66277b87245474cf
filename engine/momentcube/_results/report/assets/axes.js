// Axes. Each turns values into pixels between `start` and `end`, and lists its ticks.

function evenTicks(low, high, wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => size >= rough);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return countTo(count || 0).map((at) => (first + at) * step);
}

function logTicks(low, high, wanted) {
  if (high < 4 * low) return evenTicks(low, high, wanted);
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const stride = Math.ceil((last - first) / (wanted + 2));
  const powers = countTo(last - first + 1).filter((at) => (first + at) % stride === 0);
  const multiples = high < 200 * low ? [1, 2, 5] : [1];
  const ticks = powers.flatMap((at) => multiples.map((times) => Number(`${times}e${first + at}`)));
  return ticks.filter((tick) => tick >= low && tick <= high);
}

/** `margins` are shares of the range to leave free, below it and above it. */
function numberAxis(range, isLog, start, end, margins = [0, 0]) {
  const forth = isLog ? Math.log : (value) => value;
  const back = isLog ? Math.exp : (value) => value;
  let [low, high] = range.map(forth);
  // Values that differ only by rounding must not look like a pattern.
  if (high - low <= 1e-12 * Math.max(Math.abs(low), Math.abs(high))) {
    const half = 0.05 * Math.abs(low) || 1;
    [low, high] = [low - half, high + half];
  }
  [low, high] = [low - margins[0] * (high - low), high + margins[1] * (high - low)];
  const place = (value) => start + ((forth(value) - low) / (high - low)) * (end - start);
  const ticks = (isLog ? logTicks : evenTicks)(back(low), back(high), 7);
  return { place, ticks: ticks.map((tick) => [place(tick), rounded(tick, 14)]) };
}

/** Here `place` takes a label. With `hasTiles` there is room for half a tile at each end. */
function parameterAxis(parameter, start, end, hasTiles) {
  const labels = [...new Set(parameter.labels)];
  if (parameter.scale === "category" || labels.length === 1) {
    const step = (end - start) / labels.length;
    const places = new Map(labels.map((label, rank) => [label, start + (rank + 0.5) * step]));
    const ticks = [...places].map(([label, place]) => [place, shortened(label, 14)]);
    const stride = Math.ceil(labels.length / 12);
    return {
      labels,
      place: (label) => places.get(label),
      ticks: ticks.filter((_, rank) => rank % stride === 0),
    };
  }
  labels.sort((a, b) => Number(a) - Number(b));
  const isLog = parameter.scale === "log";
  const numbers = labels.map(Number);
  const shown = isLog ? numbers.map(Math.log) : numbers;
  const span = shown.at(-1) - shown[0];
  const endSteps = [shown[1] - shown[0], shown.at(-1) - shown.at(-2)];
  const margins = endSteps.map((step) => (hasTiles ? step / span / 2 : 0.03));
  const axis = numberAxis([numbers[0], numbers.at(-1)], isLog, start, end, margins);
  const hasRoom = labels.every(
    (label, rank) => label.length <= 6 && (!rank || shown[rank] - shown[rank - 1] > span / 16),
  );
  const place = (label) => axis.place(Number(label));
  const ticks = hasRoom ? labels.map((label) => [place(label), label]) : axis.ticks;
  return { labels, place, ticks };
}

/** By label, the two edges of its tile: halfway to its neighbours, or the end of the axis. */
function tileEdges(axis, start, end) {
  const centres = axis.labels.map(axis.place);
  const edges = [start, ...centres.slice(1).map((centre, at) => (centre + centres[at]) / 2), end];
  return new Map(axis.labels.map((label, at) => [label, [edges[at], edges[at + 1]]]));
}
