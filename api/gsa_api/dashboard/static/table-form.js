// The form that uploads existing runs: it shows the table's columns, and sends the role of each.

import { attempt, leaveFor } from "./actions.js";
import { API, readStudyFile, request, send } from "./server.js";

const form = document.getElementById("table-form");
const columns = document.getElementById("columns");

let latest = 0;

document.getElementById("source").addEventListener("change", async () => {
  const turn = ++latest;
  columns.replaceChildren();
  if (!form.elements.table.files.length) return;
  columns.textContent = "Reading the table…";
  try {
    const response = await request("/parts/existing/runs", {
      method: "POST",
      body: new FormData(form),
    });
    const copy = new DOMParser().parseFromString(await response.text(), "text/html");
    if (turn === latest) columns.replaceChildren(...copy.body.childNodes);
  } catch (error) {
    if (turn === latest) columns.textContent = error.message;
  }
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(form, async () => {
    const fields = new FormData(form);
    for (const role of columns.querySelectorAll("select")) {
      if (role.value) fields.append(role.value, role.dataset.column);
    }
    for (const value of document.getElementById("failed-values").value.split(/,?\s+|;/)) {
      if (value) fields.append("failed_value", value.replace("−", "-"));
    }
    const [distributions] = document.getElementById("distributions").files;
    const needsOutput = columns.querySelector("select") && !distributions && !fields.has("output");
    if (needsOutput) throw new Error("Mark at least one column as an output.");
    if (distributions) fields.append("study", JSON.stringify(await readStudyFile(distributions)));
    return leaveFor(`/jobs/${(await send(`${API}/analyses`, fields)).id}`);
  });
});
