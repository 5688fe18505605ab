// The table of inputs in the study form, and the correlations between them.

import { showDensity } from "./density.js";
import { element, field, readFields, strayFields } from "./fields.js";

const COMMON = ["name", "distribution", "unit"];
const ORDER = ["mean", "std", "cov", "alpha", "beta", "lower", "mode", "upper"];
const OTHER_WAYS = ["nominal", "tolerance", "percentiles", "mu_log", "sigma_log"];
const SELDOM_USED = [...OTHER_WAYS, "location", "truncate", "group", "description"];
const LABELS = {
  cov: "or cov",
  nominal: "or nominal",
  tolerance: "± tolerance",
  percentiles: "or percentiles",
  mu_log: "or mu_log",
  sigma_log: "with sigma_log",
};
const EXAMPLES = { tolerance: "0.2 or 5%", percentiles: "10: 8, 90: 12" };
const TEXT = { type: "string" };

/** A list of rows that can be added and removed. `makeRow` gives `{ box, fields, read }`. */
class Rows {
  constructor(container, path, makeRow) {
    Object.assign(this, { container, path, makeRow, rows: [] });
  }

  load(documents) {
    this.rows = [];
    this.container.replaceChildren();
    documents.forEach((each) => this.add(each));
  }

  add(given) {
    const row = this.makeRow(given);
    const remove = element(
      "button",
      { type: "button", class: "remove", "aria-label": "Remove this row", title: "Remove" },
      "×",
    );
    remove.addEventListener("click", () => this.remove(row));
    row.box.append(remove);
    this.rows.push(row);
    this.container.append(row.box);
    return row;
  }

  remove(row) {
    const at = this.rows.indexOf(row);
    this.rows.splice(at, 1);
    row.box.remove();
    const neighbour = this.rows[Math.min(at, this.rows.length - 1)]?.box.querySelector(".remove");
    (neighbour ?? this.container.parentNode.querySelector(":scope > .row > button")).focus();
    this.container.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /** Reading also names each field as the server will in its errors. */
  read() {
    return this.rows.map((row, at) => {
      const path = (row.box.dataset.field = `${this.path}[${at}]`);
      for (const { box, key } of row.fields) {
        box.dataset.field = typeof key === "number" ? `${path}[${key}]` : `${path}.${key}`;
      }
      return row.read();
    });
  }
}

export function inputRows(container, distributions) {
  return new Rows(container, "inputs", (given) => new InputRow(given, distributions));
}

export function pairRows(container) {
  return new Rows(container, "correlation", (pair) => {
    const fields = [
      field(0, TEXT, pair[0], "correlation of"),
      field(1, TEXT, pair[1], "with"),
      field(2, {}, pair[2], "coefficient"),
    ];
    for (const { control } of fields.slice(0, 2)) control.setAttribute("list", "input-names");
    const box = element("div", { class: "pair", role: "group", "aria-label": "Correlation" });
    box.append(...fields.map((each) => each.box));
    return { box, fields, read: () => fields.map((each) => each.read() ?? "") };
  });
}

class InputRow {
  constructor(given, distributions) {
    this.distributions = distributions;
    const kind = field(
      "distribution",
      { type: "string", enum: Object.keys(distributions).sort() },
      given.distribution ?? "normal",
    );
    this.common = [field("name", TEXT, given.name), kind, field("unit", TEXT, given.unit)];
    this.usual = element("div", { class: "parameters" });
    this.seldom = element("div", { class: "parameters" });
    this.more = element("details", {}, element("summary", {}, "more"), this.seldom);
    this.density = element("div", { class: "density" });
    const [name, , unit] = this.common.map((each) => each.box);
    this.box = element("div", { class: "input", role: "group", "aria-label": "Input" });
    this.box.append(name, kind.box, this.usual, unit, this.density, this.more);
    this.showParameters(given, strayFields(given, Object.keys(this.schema())));
    kind.control.addEventListener("input", () => {
      // Values are remembered, so that passing other distributions with the arrow keys loses none.
      const blank = Object.fromEntries(this.fields.map(({ key }) => [key, undefined]));
      this.typed = { ...this.typed, ...blank, ...this.read() };
      this.showParameters(this.typed, []);
    });
  }

  schema() {
    return (
      this.distributions[this.common[1].read()]?.properties ?? {
        name: {},
        distribution: {},
        unit: {},
      }
    );
  }

  showParameters(values, strays) {
    const schema = this.schema();
    const required = this.distributions[this.common[1].read()]?.required ?? [];
    const hidden = SELDOM_USED.filter((key) => key in schema && !required.includes(key));
    const keys = [...new Set([...ORDER, ...Object.keys(schema)])].filter((key) => key in schema);
    const fieldsOf = (wanted) =>
      wanted.map((key) => field(key, schema[key], values[key], LABELS[key]));
    const usual = [
      ...fieldsOf(keys.filter((key) => ![...COMMON, ...hidden].includes(key))),
      ...strays,
    ];
    const seldom = fieldsOf(hidden);
    for (const { key, control } of seldom) control.placeholder = EXAMPLES[key] ?? control.placeholder;
    this.usual.replaceChildren(...usual.map((each) => each.box));
    this.seldom.replaceChildren(...seldom.map((each) => each.box));
    this.more.open ||= seldom.some(({ key, read }) => key !== "description" && read());
    this.fields = [...this.common, ...usual, ...seldom];
  }

  read() {
    const input = readFields(this.fields);
    this.box.setAttribute("aria-label", `Input ${input.name ?? ""}`);
    return input;
  }

  show(summary) {
    showDensity(this.density, summary);
  }
}
