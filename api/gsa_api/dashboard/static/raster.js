// Draws a surface of triangles into a canvas. It needs no WebGL, which remote desktops, printing
// and locked-down browsers often lack, and it knows which triangle lies under each pixel.

const MARGIN = 0.9;
const CREASE = 0.75; // Neighbouring pixels whose normals have a smaller cosine lie on an edge.

export class Raster {
  /** `points` are centred. A triangle that repeats a node is a line, or a dot. */
  constructor(canvas, points, triangles) {
    Object.assign(this, { canvas, points, triangles });
    this.normals = normalsOf(points, triangles);
    this.screen = new Float32Array(points.length);
  }

  /** Finds what each pixel shows. `axes` are the directions right, up and towards the viewer. */
  project({ axes, scale, shift }) {
    const { points, screen, triangles, canvas } = this;
    const { width, height } = canvas;
    for (let at = 0; at < points.length; at += 3) {
      screen[at] = width / 2 + (dot(axes[0], points, at) * scale + shift[0]) * height;
      screen[at + 1] = height / 2 - (dot(axes[1], points, at) * scale - shift[1]) * height;
      screen[at + 2] = dot(axes[2], points, at) * scale * height;
    }
    if (this.seen?.length !== width * height) {
      this.seen = new Int32Array(width * height);
      this.depth = new Float32Array(width * height);
      this.weights = new Float32Array(2 * width * height);
    }
    this.seen.fill(-1);
    this.depth.fill(-Infinity);
    this.axes = axes;
    for (let triangle = 0; 3 * triangle < triangles.length; triangle++) {
      if (triangles[3 * triangle + 1] === triangles[3 * triangle + 2]) this.#stroke(triangle);
      else this.#fill(triangle);
    }
  }

  /** The scale and shift at which the part fills the canvas when it is seen along these axes. */
  fitted(axes) {
    const [[left, right], [bottom, top]] = [0, 1].map((axis) => this.extent(axes[axis]));
    const aspect = this.canvas.width / this.canvas.height;
    const scale = MARGIN / (Math.max((right - left) / aspect, top - bottom) || 1);
    return { axes, scale, shift: [(-scale * (left + right)) / 2, (scale * (bottom + top)) / 2] };
  }

  extent(direction) {
    let [lowest, highest] = [Infinity, -Infinity];
    for (let at = 0; at < this.points.length; at += 3) {
      const along = dot(direction, this.points, at);
      [lowest, highest] = [Math.min(lowest, along), Math.max(highest, along)];
    }
    return [lowest, highest];
  }

  /** `colourOf(triangle, second, third)` gets the weights of two corners, and gives [r, g, b]. */
  paint(colourOf) {
    const { seen, weights, normals, axes, canvas } = this;
    const image = new ImageData(canvas.width, canvas.height);
    const light = axes[2].map((each, at) => 0.8 * each + 0.52 * axes[1][at] - 0.3 * axes[0][at]);
    for (let pixel = 0; pixel < seen.length; pixel++) {
      const triangle = seen[pixel];
      if (triangle < 0) continue;
      const colour = colourOf(triangle, weights[2 * pixel], weights[2 * pixel + 1]);
      const isEdge =
        this.#differs(triangle, pixel + 1) || this.#differs(triangle, pixel + image.width);
      // Light shading shows the shape, and leaves the colours close to those of the legend.
      const shade = isEdge ? 0.5 : 0.8 + 0.2 * Math.abs(dot(light, normals, 3 * triangle));
      for (let part = 0; part < 3; part++) image.data[4 * pixel + part] = colour[part] * shade;
      image.data[4 * pixel + 3] = 255;
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
  }

  /** What a pixel shows, as `paint` would pass it on; null beside the part. */
  at(x, y) {
    const pixel = Math.floor(y) * this.canvas.width + Math.floor(x);
    if (!(this.seen[pixel] >= 0)) return null;
    return [this.seen[pixel], this.weights[2 * pixel], this.weights[2 * pixel + 1]];
  }

  #differs(triangle, pixel) {
    const { normals } = this;
    const [a, b] = [3 * triangle, 3 * this.seen[pixel]];
    if (a === b || !(b >= 0) || this.triangles[a + 1] === this.triangles[a + 2]) return false;
    const cosine =
      normals[a] * normals[b] + normals[a + 1] * normals[b + 1] + normals[a + 2] * normals[b + 2];
    return Math.abs(cosine) < CREASE;
  }

  #fill(triangle) {
    const { screen, triangles, canvas } = this;
    const a = 3 * triangles[3 * triangle];
    const b = 3 * triangles[3 * triangle + 1];
    const c = 3 * triangles[3 * triangle + 2];
    const x0 = screen[a],
      y0 = screen[a + 1],
      z0 = screen[a + 2];
    const x1 = screen[b] - x0,
      y1 = screen[b + 1] - y0,
      z1 = screen[b + 2] - z0;
    const x2 = screen[c] - x0,
      y2 = screen[c + 1] - y0,
      z2 = screen[c + 2] - z0;
    const area = x1 * y2 - x2 * y1;
    const left = Math.max(Math.ceil(x0 + Math.min(0, x1, x2)), 0);
    const right = Math.min(x0 + Math.max(0, x1, x2), canvas.width - 1);
    const bottom = Math.min(y0 + Math.max(0, y1, y2), canvas.height - 1);
    for (let y = Math.max(Math.ceil(y0 + Math.min(0, y1, y2)), 0); y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const second = ((x - x0) * y2 - x2 * (y - y0)) / area;
        const third = (x1 * (y - y0) - (x - x0) * y1) / area;
        if (second >= -1e-4 && third >= -1e-4 && second + third <= 1.0001) {
          this.#put(y * canvas.width + x, z0 + second * z1 + third * z2, triangle, second, third);
        }
      }
    }
  }

  #stroke(triangle) {
    const { screen, triangles } = this;
    const { width, height } = this.canvas;
    const [a, b] = [3 * triangles[3 * triangle], 3 * triangles[3 * triangle + 1]];
    const length = Math.hypot(screen[b] - screen[a], screen[b + 1] - screen[a + 1]);
    const [steps, radius] = [Math.min(Math.ceil(length), 4 * width), Math.ceil(height / 200)];
    for (let step = 0; step <= steps; step++) {
      const share = step / (steps || 1);
      const along = (at) => screen[a + at] + share * (screen[b + at] - screen[a + at]);
      const [x, y, z] = [Math.round(along(0)), Math.round(along(1)), along(2)];
      for (let row = Math.max(y - radius, 0); row <= Math.min(y + radius, height - 1); row++) {
        for (let at = Math.max(x - radius, 0); at <= Math.min(x + radius, width - 1); at++) {
          // A line on a face, such as a boundary that the mesh lists, stays behind that face.
          this.#put(row * width + at, z - 4 * radius, triangle, share, 0);
        }
      }
    }
  }

  #put(pixel, z, triangle, second, third) {
    if (z <= this.depth[pixel]) return;
    this.depth[pixel] = z;
    this.seen[pixel] = triangle;
    this.weights[2 * pixel] = second;
    this.weights[2 * pixel + 1] = third;
  }
}

/** The axes after a turn about the screen's vertical, and then about its horizontal. */
export function turned([right, up, out], sideways, downwards) {
  const mix = (a, b, angle) =>
    a.map((each, at) => Math.cos(angle) * each + Math.sin(angle) * b[at]);
  [right, out] = [mix(right, out, sideways), mix(out, right, -sideways)];
  return [right, mix(up, out, -downwards), mix(out, up, downwards)];
}

function dot(direction, values, at) {
  return direction[0] * values[at] + direction[1] * values[at + 1] + direction[2] * values[at + 2];
}

function normalsOf(points, triangles) {
  const normals = new Float32Array(triangles.length);
  for (let at = 0; at < triangles.length; at += 3) {
    const side = (corner, axis) =>
      points[3 * triangles[at + corner] + axis] - points[3 * triangles[at] + axis];
    const x = side(1, 1) * side(2, 2) - side(1, 2) * side(2, 1);
    const y = side(1, 2) * side(2, 0) - side(1, 0) * side(2, 2);
    const z = side(1, 0) * side(2, 1) - side(1, 1) * side(2, 0);
    const length = Math.sqrt(x * x + y * y + z * z) || 1;
    normals[at] = x / length;
    normals[at + 1] = y / length;
    normals[at + 2] = z / length;
  }
  return normals;
}
