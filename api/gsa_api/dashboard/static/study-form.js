// The form for a new study: loading one, checking it while it is typed, and submitting it.

import { attempt, leaveFor } from "./actions.js";
import { element, scalar } from "./fields.js";
import { inputRows, pairRows } from "./input-rows.js";
import { MethodFields } from "./method-fields.js";
import { loadModel, readModel } from "./model-fields.js";
import { focusFirstProblem, showProblems } from "./problems.js";
import { API, json, readStudyFile, send } from "./server.js";

const TYPING_PAUSE = 250;
const KEYS = ["name", "description", "seed", "inputs", "correlation", "correlation_type", "model", "method", "axes", "start_from"];

const byId = (id) => document.getElementById(id);
const form = byId("study");
const { start, schema, examples } = JSON.parse(form.dataset.setup);
const inputs = inputRows(byId("inputs"), schema.distributions);
const pairs = pairRows(byId("pairs"));
const method = new MethodFields(schema.methods);
const visited = new WeakSet();

/** The form has no fields for these, so they are kept as they were loaded, or left out. */
let axes;
let showsEveryProblem = false;
let edits = 0;
let typing;

function load(study) {
  refuseWhatCannotBeShown(study);
  for (const key of ["name", "description", "seed", "start_from"]) byId(key).value = study[key] ?? "";
  inputs.load(study.inputs ?? [{}, {}]);
  pairs.load(study.correlation ?? []);
  byId("correlation_type").value = study.correlation_type ?? "pearson";
  loadModel(study.model);
  method.load(study.method);
  axes = study.axes;
  byId("axes").hidden = !axes;
  byId("keep-axes").checked = true;
  byId("loaded-axes").textContent = JSON.stringify(axes);
  showsEveryProblem = Boolean(study.inputs);
  edited(0);
}

function refuseWhatCannotBeShown(study) {
  const unknown = Object.keys(study).find((key) => !KEYS.includes(key));
  if (unknown)
    throw new Error(`The file has the unknown key "${unknown}". A study has ${KEYS.join(", ")}.`);
  for (const key of ["inputs", "correlation"]) {
    const list = study[key] ?? [];
    if (!Array.isArray(list) || !list.every((each) => each instanceof Object)) {
      throw new Error(`The file's ${key} must be a list, as in the study that gsa init writes.`);
    }
  }
}

function read(problems) {
  const text = (id) => byId(id).value.trim() || undefined;
  return {
    name: text("name"),
    description: text("description"),
    seed: text("seed") && scalar(text("seed")),
    inputs: inputs.read(),
    correlation: pairs.read(),
    correlation_type: byId("correlation_type").value,
    model: readModel(problems),
    method: method.read(),
    axes: byId("keep-axes").checked ? axes : undefined,
    start_from: text("start_from"),
  };
}

function edited(pause = TYPING_PAUSE) {
  edits += 1;
  clearTimeout(typing);
  typing = setTimeout(
    () => check().catch((error) => byId("plan").replaceChildren(error.message)),
    pause,
  );
}

/** The study as it stands, and its problems. They are shown unless it has changed meanwhile. */
async function check() {
  const [own, version] = [[], edits];
  const study = read(own);
  const answer = await json("/parts/draft", { method: "POST", body: study });
  const problems = [
    ...answer.problems.filter(({ field }) => !own.some((each) => each.field === field)),
    ...own,
  ];
  if (version === edits) show(study, answer, problems);
  return { study, problems };
}

function show(study, answer, problems) {
  inputs.rows.forEach((row, at) => row.show(answer.inputs[at]));
  byId("input-names").replaceChildren(...study.inputs.map(({ name = "" }) => new Option(name)));
  method.showCosts(answer.methods);
  const isDue = (place) =>
    showsEveryProblem || visited.has(place) || !place.matches("label, .pair");
  showProblems(form, problems, isDue);
  if (problems.length) return byId("plan").replaceChildren("Complete the study to see its cost.");
  const { runs, duration } = answer.plan;
  const cost = `${study.method.name}: ${runs}${duration ? `, about ${duration} on the present workers` : ""}`;
  byId("plan").replaceChildren(
    element("strong", {}, cost),
    ...[...answer.reuse, ...answer.timing, ...answer.warnings].map((text) =>
      element("span", { class: "note" }, text),
    ),
  );
}

async function submit() {
  showsEveryProblem = true;
  clearTimeout(typing);
  let { study, problems } = await check();
  if (!problems.length) {
    try {
      return leaveFor(`/jobs/${(await send(`${API}/jobs`, study)).id}`);
    } catch (error) {
      if (!error.problems?.length) throw error;
      problems = error.problems;
    }
  }
  showProblems(form, problems, () => true);
  focusFirstProblem(form);
}

async function loadFile(file) {
  const study = await readStudyFile(file);
  // A table of inputs leaves the rest of the form as it is.
  load(Object.keys(study).join() === "inputs" ? { ...read([]), ...study } : study);
  return `Read ${inputs.rows.length} inputs from ${file.name}.`;
}

function startFrom(id, work) {
  byId(id)?.addEventListener("change", async ({ target }) => {
    if (target.value) await attempt(byId("sources"), () => work(target));
    if (target.type === "file") target.value = "";
  });
}

function addRow(rows, blank) {
  rows.add(blank).fields[0].control.focus();
  edited();
}

startFrom("example", ({ value }) => load(examples[value]));
startFrom("earlier", async ({ value }) => load(await json(`${API}/jobs/${value}/study`)));
startFrom("file", ({ files }) => loadFile(files[0]));
byId("add-input").addEventListener("click", () => addRow(inputs, {}));
byId("add-pair").addEventListener("click", () => addRow(pairs, []));
form.addEventListener("input", () => edited());
form.addEventListener("focusout", ({ target }) => {
  const place = target.closest("label[data-field]");
  if (!place || visited.has(place)) return;
  visited.add(place);
  if (!showsEveryProblem) edited();
});
// Enter in a field must not start solver runs that nobody has yet agreed to.
form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input:not([type=file])"))
    event.preventDefault();
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(byId("submit"), submit);
});
load(start);
