// Form fields made from a JSON Schema, and the values typed into them.

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** An element. Children that are strings become text, never markup. */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/** A number if the text is one. Other text goes to the server, which says what is wrong. */
export function scalar(text) {
  const number = NUMBER.test(text) ? Number(text) : NaN;
  const losesDigits = /^\d+$/.test(text) && !Number.isSafeInteger(number);
  return Number.isFinite(number) && !losesDigits ? number : text;
}

export function written(value) {
  if (value === undefined || value === null) return "";
  if (Array.isArray(value)) return value.map(written).join(", ");
  if (typeof value === "object") {
    return Object.entries(value)
      .map(([key, each]) => `${key} = ${written(each)}`)
      .join(", ");
  }
  const isLarge = typeof value === "number" && Math.abs(value) >= 1e6;
  const short = isLarge ? value.toExponential().replace("+", "") : null;
  return short?.length < String(value).length ? short : String(value);
}

export function options(values, chosen) {
  const all = chosen === undefined || values.includes(chosen) ? values : [...values, chosen];
  return all.map((value) => new Option(value, value, false, value === chosen));
}

/** A labelled control for one key. `read()` gives its value, or undefined if it is blank. */
export function field(key, schema, value, label = key.replaceAll("_", " ")) {
  const shape = schema.anyOf?.length === 2 ? schema.anyOf[0] : schema;
  const control = controlFor(shape, value ?? undefined, schema.default);
  const box = element("label", { class: "field", title: schema.description }, label, control);
  box.classList.toggle("long", ["array", "object"].includes(shape.type) || key === "description");
  const shown = control.value;
  const read = () => {
    if (control.type === "checkbox") return control.checked;
    // Text cannot show everything, such as a comma inside a choice, so untouched values are kept.
    if (control.value === shown && control.tagName === "INPUT") return value ?? undefined;
    const text = control.value.trim();
    return text ? parsed(text, shape, key) : undefined;
  };
  return { key, box, control, read };
}

export function readFields(fields) {
  const entries = fields.map(({ key, read }) => [key, read()]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Fields for the keys of a loaded study that the schema lacks, so that none is dropped unseen. */
export function strayFields(given, known) {
  const strays = Object.keys(given).filter((key) => !known.includes(key));
  return strays.map((key) => field(key, {}, given[key], key));
}

function controlFor(shape, value, fallback) {
  if (shape.enum) return element("select", {}, ...options(shape.enum, value ?? fallback));
  const control = element("input", {
    spellcheck: "false",
    placeholder: written(fallback) || undefined,
  });
  if (shape.type === "boolean")
    return Object.assign(control, { type: "checkbox", checked: value ?? fallback });
  if (shape.type === "object") control.placeholder = "name = value, …";
  if (shape.type === "array") control.placeholder = shape.prefixItems ? "lower, upper" : "a list";
  return Object.assign(control, { value: written(value) });
}

function parsed(text, shape, key) {
  if (shape.type === "string") return text;
  if (key === "cov" && text.endsWith("%")) {
    const percent = scalar(text.slice(0, -1).trim());
    return typeof percent === "number" ? percent / 100 : text;
  }
  // Beside any other separator a bare comma is a decimal mark, and must not split a number in two.
  const separators = [/;/, /,\s/, ...(shape.items?.type === "number" ? [/\s+/] : [])];
  const items = text
    .split(separators.find((each) => each.test(text)) ?? ",")
    .map((item) => item.trim());
  if (shape.type === "object") {
    const pairs = items.map((item) => item.split(item.includes("=") ? "=" : ":").map((part) => part.trim()));
    return Object.fromEntries(pairs.map(([name, number = ""]) => [name, scalar(number)]));
  }
  if (shape.type !== "array") return scalar(text);
  if (shape.prefixItems) return items.map((item) => (item ? scalar(item) : null));
  return items.filter(Boolean).map(scalar);
}
