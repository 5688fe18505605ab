// Shows each element with `data-part` in 3D. The attribute holds the address of a field's results;
// in the report it is empty, and the element holds them itself.

import { colourings, placeAt, unpackField } from "./part-colours.js";
import { Raster, turned } from "./raster.js";

const LISTED_INPUTS = 10;
const CLICK_REACH = 4; // A pointer that moves fewer pixels than this has clicked.
const TURN = 0.008; // Radians for each pixel that it is dragged.
const ARROWS = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] };

const views = new WeakMap();

/** `load` gets the JSON at an address. */
export async function drawParts(root, load) {
  for (const element of root.querySelectorAll("[data-part]")) {
    if (views.has(element)) continue;
    const address = element.dataset.part;
    const packed = address ? await load(address) : JSON.parse(element.querySelector("script").text);
    if (!views.has(element)) views.set(element, new PartView(element, unpackField(packed)));
  }
}

class PartView {
  constructor(element, field) {
    this.find = (selector) => element.querySelector(selector);
    this.field = field;
    this.canvas = this.find("canvas");
    this.raster = new Raster(this.canvas, field.points, field.triangles);
    const choices = colourings(field);
    const select = this.find("select");
    select.append(...[...choices.keys()].map((title) => new Option(title)));
    select.onchange = () => this.colour(choices.get(select.value)());
    this.find("button").onclick = () => this.move(this.firstView());
    this.resize();
    this.view = this.firstView();
    this.choose(
      field.std.reduce(
        (best, std, at) => (std > field.std[best] || !(field.std[best] >= 0) ? at : best),
        0,
      ),
    );
    this.raster.project(this.view);
    select.onchange();
    this.listen();
    new ResizeObserver(() => this.resize() && this.move(this.view)).observe(this.canvas);
    element.removeAttribute("aria-busy");
  }

  /** Returns whether the size changed. At least 1.5 pixels for each of the page's smooth edges. */
  resize() {
    const { canvas } = this;
    const density = Math.min(Math.max(devicePixelRatio, 1.5), 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((each) =>
      Math.round(each * density),
    );
    if (!width || (width === canvas.width && height === canvas.height)) return false;
    return Object.assign(canvas, { width, height });
  }

  /** A flat part is seen face on, and any other from above a corner, with z upwards. */
  firstView() {
    const [x, y, z] = [
      [1, 0, 0],
      [0, 1, 0],
      [0, 0, 1],
    ];
    const isFlat = (axis) => new Set(this.raster.extent(axis)).size === 1;
    const front = [x, z, [0, -1, 0]];
    const axes = isFlat(z) ? [x, y, z] : isFlat(y) ? front : turned(front, 0.6, 0.45);
    return this.raster.fitted(axes);
  }

  listen() {
    const { canvas } = this;
    let travelled = null;
    let last;
    canvas.onpointerdown = (event) => {
      [travelled, last] = [0, event];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (travelled === null) return;
      const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [travelled, last] = [travelled + Math.hypot(across, down), event];
      if (travelled >= CLICK_REACH) this.drag(across, down, event.shiftKey);
    };
    canvas.onpointercancel = () => (travelled = null);
    canvas.onpointerup = ({ offsetX, offsetY }) => {
      if (travelled !== null && travelled < CLICK_REACH) this.pick(offsetX, offsetY);
      travelled = null;
    };
    canvas.onwheel = (event) => {
      // Until the part is clicked, the wheel scrolls the page.
      if (document.activeElement !== canvas) return;
      event.preventDefault();
      const from = [
        event.offsetX - canvas.clientWidth / 2,
        event.offsetY - canvas.clientHeight / 2,
      ];
      this.zoom(
        event.deltaY < 0 ? 1.2 : 1 / 1.2,
        from.map((each) => each / canvas.clientHeight),
      );
    };
    canvas.onkeydown = (event) => {
      if (event.key in ARROWS) this.drag(...ARROWS[event.key], event.shiftKey);
      else if (event.key === "+" || event.key === "-")
        this.zoom(event.key === "+" ? 1.2 : 1 / 1.2, [0, 0]);
      else if (event.key === "Enter") this.pick(canvas.clientWidth / 2, canvas.clientHeight / 2);
      else return;
      event.preventDefault();
    };
  }

  drag(across, down, isShift) {
    const { axes, shift } = this.view;
    const moved = [across, down].map((each, at) => shift[at] + each / this.canvas.clientHeight);
    this.move({
      ...this.view,
      ...(isShift ? { shift: moved } : { axes: turned(axes, across * TURN, down * TURN) }),
    });
  }

  zoom(factor, about) {
    const shift = this.view.shift.map((each, at) => about[at] + factor * (each - about[at]));
    this.move({ ...this.view, scale: this.view.scale * factor, shift });
  }

  move(view) {
    this.view = view;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => {
      this.raster.project(view);
      this.paint();
    });
  }

  colour({ colourOf, names, scale }) {
    this.colourOf = colourOf;
    const items = names.map(([name, colour]) => make("li", swatch("i", [colour, colour]), name));
    if (scale) {
      const ends = [scale.lowest, scale.highest].map((end) =>
        written(end, scale.highest - scale.lowest),
      );
      items.unshift(make("li", ends[0], swatch("b", scale.colours), ends[1]));
    }
    this.find(".legend").replaceChildren(...items);
    this.paint();
  }

  paint() {
    const { canvas, raster, nodes } = this;
    raster.paint(this.colourOf);
    const context = canvas.getContext("2d");
    const unit = canvas.height / canvas.clientHeight;
    const [x, y, z] = centreOf(raster.screen, nodes);
    const isHidden = raster.depth[Math.round(y) * canvas.width + Math.round(x)] > z + 12 * unit;
    context.setLineDash(isHidden ? [3 * unit, 3 * unit] : []);
    for (const [style, width] of [
      ["white", 5],
      ["#1d2733", 2],
    ]) {
      Object.assign(context, { strokeStyle: style, lineWidth: width * unit });
      context.beginPath();
      context.arc(x, y, 7 * unit, 0, 2 * Math.PI);
      context.stroke();
    }
    context.setLineDash([]);
    Object.assign(context, {
      lineWidth: unit,
      font: `${12 * unit}px sans-serif`,
      textAlign: "center",
      textBaseline: "middle",
    });
    [..."xyz"].forEach((name, axis) => {
      const [right, up] = raster.axes.map((each) => each[axis] * unit);
      const tip = (length) => [42 * unit + length * right, canvas.height - 42 * unit - length * up];
      context.stroke(new Path2D(`M ${tip(0)} L ${tip(24)}`));
      if (Math.hypot(right, up) > 0.1 * unit) context.fillText(name, ...tip(33));
    });
  }

  pick(x, y) {
    const density = this.canvas.height / this.canvas.clientHeight;
    const seen = this.raster.at(x * density, y * density);
    if (!seen) return;
    this.choose(placeAt(this.field, ...seen));
    this.paint();
  }

  /** Shows the ranking at a node or element. */
  choose(place) {
    const { field } = this;
    const { owners, triangles, measures } = field;
    this.nodes = owners
      ? [...new Set(triangles.filter((_, at) => owners[Math.floor(at / 3)] === place))]
      : [place];
    const size = Math.max(
      ...[
        [1, 0, 0],
        [0, 1, 0],
        [0, 0, 1],
      ].map((axis) => this.raster.extent(axis)[1]),
    );
    const position = centreOf(field.points, this.nodes).map((each, at) =>
      written(each + field.centre[at], size),
    );
    const [mean, std, error] = [field.mean[place], field.std[place], field.error[place]];
    const lines = [make("h4", `The ${field.place} at (${position.join(", ")})`)];
    if (Number.isNaN(mean)) lines.push(make("p", "Some run has no value here."));
    else
      lines.push(make("p", `Mean ${written(mean, std)}, standard deviation ${written(std, std)}`));
    const sizeOf = (input) => Math.abs(measures[0].of(input, place));
    if (measures.length && !Number.isNaN(sizeOf(0))) {
      const ranked = [...field.inputs.keys()].sort((a, b) => sizeOf(b) - sizeOf(a));
      const digits = sizeOf(ranked[0]) > 0.03 && sizeOf(ranked[0]) < 2;
      const rows = ranked.slice(0, LISTED_INPUTS).map((input) => {
        const values = measures.map(({ of }) => of(input, place));
        const cells = values.map((value) =>
          make("td", digits ? value.toFixed(3) : written(value, value)),
        );
        const row = make("tr", make("th", field.inputs[input]), ...cells);
        row.style.setProperty("--share", `${(100 * sizeOf(input)) / sizeOf(ranked[0])}%`);
        return row;
      });
      const head = make(
        "tr",
        ...["Input", ...measures.map((each) => each.title)].map((title) => make("th", title)),
      );
      const verdict = field.verdicts[field.verdict[place]];
      const badge = Object.assign(make("span", verdict), { className: `badge ${verdict}` });
      lines.push(make("table", make("thead", head), make("tbody", ...rows)));
      lines.push(
        make(
          "p",
          badge,
          Number.isNaN(error)
            ? ""
            : ` An index may be off by ${Math.max(error, 0.001).toFixed(3)}.`,
        ),
      );
    } else if (!Number.isNaN(mean)) {
      lines.push(make("p", "It hardly varies here, so there is nothing to rank."));
    }
    this.find(".place").replaceChildren(...lines);
  }
}

function centreOf(coordinates, nodes) {
  return [0, 1, 2].map(
    (axis) => nodes.reduce((sum, node) => sum + coordinates[3 * node + axis], 0) / nodes.length,
  );
}

/** A number with the digits that matter beside one of this `size`. */
function written(value, size) {
  if (Math.abs(value) <= 1e-6 * Math.abs(size)) return "0";
  const digits = Math.min(
    3 + Math.max(Math.ceil(Math.log10(Math.abs(value / (size || value)))), 0),
    12,
  );
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-4
    ? rounded.toExponential()
    : String(rounded);
}

function swatch(tag, colours) {
  const element = make(tag);
  element.style.background = `linear-gradient(to right, ${colours.map((each) => `rgb(${each})`)})`;
  return element;
}

function make(tag, ...content) {
  const element = document.createElement(tag);
  element.append(...content);
  return element;
}
