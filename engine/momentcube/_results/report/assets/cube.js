// The store's cells. A position has one index for each dimension; a cell is its flat number.

const PENDING = 0;
const OK = 1;

class Cube {
  constructor(data) {
    this.shape = data.shape;
    this.strides = this.shape.map((_, dim) => this.shape.slice(dim + 1).reduce((a, b) => a * b, 1));
    this.parameters = data.parameters.map((parameter) => ({
      ...parameter,
      count: new Set(parameter.labels).size,
    }));
    this.moments = data.moments;
    this.region = data.region;
    this.trace = data.region && data.moments[0]; // unlike the others, it is known at pending cells
    this.status = unpack(data.status, Uint8Array);
    this.marks = new Map(data.marks.map((mark) => [mark.status, mark]));
    this.messages = data.messages;
    this.messageCodes = unpack(data.messageCodes, Uint32Array);
  }

  /** A moment in every cell. Without a moment, as before anything is solved, all are NaN. */
  values(moment) {
    if (!moment) return new Float64Array(this.status.length).fill(NaN);
    moment.unpacked ??= unpack(moment.values, Float64Array);
    return moment.unpacked;
  }

  position(cell) {
    return this.shape.map((size, dim) => Math.floor(cell / this.strides[dim]) % size);
  }

  cell(position) {
    return position.reduce((sum, index, dim) => sum + index * this.strides[dim], 0);
  }

  label(parameter, cell) {
    const { dim, labels } = parameter;
    return labels[Math.floor(cell / this.strides[dim]) % this.shape[dim]];
  }

  /** The parameters that are set by one index along `dim`: one on a grid, several in a table. */
  along(dim) {
    return this.parameters.filter((parameter) => parameter.dim === dim && !parameter.isIndex);
  }

  describe(parameters, cell) {
    return parameters.map((each) => `${each.symbol} = ${this.label(each, cell)}`).join(", ");
  }

  outcome(cell) {
    return this.status[cell] === OK ? "ok" : this.marks.get(this.status[cell]).words;
  }

  message(cell) {
    return this.messages[this.messageCodes[cell]];
  }

  /** Every cell along `dims`, with the other dimensions held at `position`. */
  slice(dims, position) {
    let cells = [this.cell(position.map((index, dim) => (dims.includes(dim) ? 0 : index)))];
    for (const dim of dims) {
      const steps = countTo(this.shape[dim]);
      cells = cells.flatMap((cell) => steps.map((step) => cell + step * this.strides[dim]));
    }
    return cells;
  }
}
