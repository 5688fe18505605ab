// Draws each element with `data-figure`. The report holds a copy, so this imports nothing.

const NARROWEST_PANEL = 240;

const drawn = new WeakMap();
let library;

export async function drawFigures(root) {
  const elements = root.querySelectorAll("[data-figure]");
  if (!elements.length) return;
  // Reserving the heights first keeps the page from jumping as the charts appear.
  for (const element of elements) {
    if (!drawn.has(element)) element.style.height = `${fitted(element).layout.height}px`;
  }
  await (library ??= loadLibrary());
  for (const element of elements) {
    await draw(element);
    resizing.observe(element);
  }
}

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.isConnected) requestAnimationFrame(() => draw(target));
    else resizing.unobserve(target);
  }
});

function loadLibrary() {
  if (window.Plotly) return Promise.resolve();
  return new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), {
      src: "/static/plotly.min.js",
    });
    script.onload = resolve;
    script.onerror = () => {
      library = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(script);
  });
}

async function draw(element) {
  const version = `${element.clientWidth} ${element.dataset.figure}`;
  if (!element.clientWidth || drawn.get(element) === version) return;
  drawn.set(element, version);
  const { data, layout } = fitted(element);
  element.style.height = `${layout.height}px`;
  await window.Plotly.react(element, data, layout, {
    displaylogo: false,
    // Listing the buttons leaves out the one that uploads a chart to Plotly's cloud.
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { filename: "chart", scale: 3 },
  });
  linkRuns(element, data[0]?.meta === "runs" && element.closest("[data-runs]")?.dataset.runs);
}

/** A dot leads to its run's page. The report has no such pages, and so no `data-runs`. */
function linkRuns(element, address) {
  element.removeAllListeners("plotly_click");
  if (!address) return;
  element.on("plotly_click", ({ points }) => location.assign(`${address}/${points[0].customdata}`));
}

/** The figure at the element's width, with fewer panels side by side if it is narrow. */
function fitted(element) {
  const { data, layout } = JSON.parse(element.dataset.figure);
  layout.width = element.clientWidth;
  // On a touch screen, dragging a chart should scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  if (layout.width < 2 * NARROWEST_PANEL) layout.yaxis.tickfont.size = 10;
  const { grid } = layout;
  const columns = Math.max(1, Math.floor(layout.width / NARROWEST_PANEL));
  if (grid && columns < grid.columns) {
    const rows = Math.ceil(new Set(data.map((trace) => trace.xaxis)).size / columns);
    layout.height *= rows / grid.rows;
    Object.assign(grid, { rows, columns });
  }
  return { data, layout };
}
