// A field's results as the server packs them, and the ways to colour a part by them.

const NO_INDEX = 65535;
const GREY = [205, 210, 216];
// Viridis for sizes, and Okabe and Ito's palette for names: both suit colour-blind readers.
const SCALE = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"].map(rgb);
const NAMED = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"].map(
  rgb,
);
const OTHER = rgb("#5c4a3d");
const VERDICT_COLOURS = ["#009e73", "#f0e442", "#56b4e9", "#d55e00"].map(rgb);
const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const at = Math.min((shade / 255) * (SCALE.length - 1), SCALE.length - 1.001);
  const [from, to] = SCALE.slice(Math.floor(at));
  return from.map((each, part) => each + (at % 1) * (to[part] - each));
});

export function unpackField(packed) {
  const array = (Kind, text) => {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
    return new Kind(bytes.buffer);
  };
  const mean = array(Float64Array, packed.mean);
  const measures = packed.measures.map(({ title, lowest, step, steps: text }) => {
    const steps = array(Uint16Array, text);
    const of = (input, place) => {
      const count = steps[input * mean.length + place];
      return count === NO_INDEX ? NaN : lowest + step * count;
    };
    return { title, of };
  });
  return {
    ...packed,
    mean,
    measures,
    points: array(Float32Array, packed.points),
    triangles: array(Uint32Array, packed.triangles),
    owners: packed.owners && array(Uint32Array, packed.owners),
    std: array(Float32Array, packed.std),
    error: array(Float32Array, packed.error),
    verdict: array(Uint8Array, packed.verdict),
  };
}

/** By title, a function that gives `colourOf` for `Raster.paint`, and the legend's content. */
export function colourings(field) {
  const choices = new Map();
  if (field.measures.length) choices.set("The input that governs", () => byGoverning(field));
  choices.set("Mean", () => bySize(field, field.mean, "no value"));
  choices.set("Standard deviation", () => bySize(field, field.std, "no value"));
  for (const { title, of } of field.measures) {
    field.inputs.forEach((name, input) => {
      const values = () => field.std.map((_, place) => of(input, place));
      choices.set(`${title}: ${name}`, () => bySize(field, values(), "hardly varies", 0));
    });
  }
  choices.set("Verdict", () => {
    const names = field.verdicts.slice(0, VERDICT_COLOURS.length);
    return byName(field, (place) => field.verdict[place], names, VERDICT_COLOURS);
  });
  return choices;
}

/** The element, or the nearest node, of a point in a triangle. */
export function placeAt({ owners, triangles, points }, triangle, second, third) {
  if (owners) return owners[triangle];
  const [a, b, c] = triangles.subarray(3 * triangle, 3 * triangle + 3);
  let [toA, toB, toC] = [0, 0, 0];
  for (let axis = 0; axis < 3; axis++) {
    const alongB = points[3 * b + axis] - points[3 * a + axis];
    const alongC = points[3 * c + axis] - points[3 * a + axis];
    const along = second * alongB + third * alongC;
    toA += along ** 2;
    toB += (along - alongB) ** 2;
    toC += (along - alongC) ** 2;
  }
  return toA <= toB && toA <= toC ? a : toB <= toC ? b : c;
}

/** The value of `valueAt` between a triangle's nodes, or the nearest one's if one has none. */
function blended(field, valueAt, triangle, second, third) {
  const { owners, triangles } = field;
  if (owners) return valueAt(owners[triangle]);
  const value =
    (1 - second - third) * valueAt(triangles[3 * triangle]) +
    second * valueAt(triangles[3 * triangle + 1]) +
    third * valueAt(triangles[3 * triangle + 2]);
  return Number.isNaN(value) ? valueAt(placeAt(field, triangle, second, third)) : value;
}

function bySize(field, values, lacking, from = Infinity) {
  let [lowest, highest] = [from, -from];
  for (const value of values) {
    if (value < lowest) lowest = value;
    if (value > highest) highest = value;
  }
  const valueAt = (place) => values[place];
  const colourOf = (triangle, second, third) => {
    const share =
      (blended(field, valueAt, triangle, second, third) - lowest) / (highest - lowest || 1);
    return SHADES[Math.round(255 * share)] ?? GREY;
  };
  const names = values.some(Number.isNaN) ? [[lacking, GREY]] : [];
  return { colourOf, names, scale: { colours: SCALE, lowest, highest } };
}

function byGoverning(field) {
  const [{ of }] = field.measures;
  const sizes = field.inputs.map((_, input) => (place) => Math.abs(of(input, place)));
  const governing = new Int8Array(field.mean.length).map((_, place) => {
    let best = 0;
    for (let input = 1; input < sizes.length; input++) {
      if (sizes[input](place) > sizes[best](place)) best = input;
    }
    return Number.isNaN(sizes[best](place)) ? -1 : best;
  });
  const colours = field.inputs.map((_, input) => NAMED[input] ?? OTHER);
  const { names, colourOf: ofNearest } = byName(
    field,
    (at) => governing[at],
    field.inputs,
    colours,
  );
  // The border between two inputs runs where their indices cross.
  const colourOf = (triangle, second, third) => {
    const { owners, triangles } = field;
    let [best, largest] = [owners ? -1 : governing[triangles[3 * triangle]], -1];
    const isPlain = (corner) => governing[triangles[3 * triangle + corner]] === best;
    if (best >= 0 && isPlain(1) && isPlain(2)) return colours[best];
    if (owners || governing[placeAt(field, triangle, second, third)] < 0) {
      return ofNearest(triangle, second, third);
    }
    for (let corner = 0; corner < 3; corner++) {
      const input = governing[triangles[3 * triangle + corner]];
      if (input < 0) continue;
      const size = blended(field, sizes[input], triangle, second, third);
      if (size > largest) [best, largest] = [input, size];
    }
    return colours[best];
  };
  return { colourOf, names };
}

function byName(field, numberAt, names, colours) {
  const used = new Set();
  for (let place = 0; place < field.mean.length; place++) used.add(numberAt(place));
  const listed = names.map((name, at) => [name, colours[at]]).filter((_, at) => used.has(at));
  return {
    colourOf: (triangle, second, third) =>
      colours[numberAt(placeAt(field, triangle, second, third))] ?? GREY,
    names: listed.length < used.size ? [...listed, ["hardly varies", GREY]] : listed,
  };
}

function rgb(code) {
  return [1, 3, 5].map((at) => parseInt(code.slice(at, at + 2), 16));
}
