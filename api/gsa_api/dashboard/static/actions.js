// Forms with `data-send`, which call a route, and the dialogs and menus that hold them.

import { refreshNow } from "./live.js";
import { json, send } from "./server.js";

export function watchActions() {
  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (!form.dataset.send) return;
    event.preventDefault();
    attempt(form, () => act(form));
  });
  document.addEventListener("click", ({ target }) => {
    closeMenus((menu) => !menu.querySelector("summary").contains(target));
    const opener = target.closest("[data-opens]");
    if (opener) openDialog(document.getElementById(opener.dataset.opens));
    if (target.closest("[data-closes]")) target.closest("dialog").close();
  });
  document.addEventListener("input", ({ target }) => target.form && showCost(target.form));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && closeMenus(() => true));
}

/** Run one piece of work at a time for an element, and show what it returns or throws. */
export async function attempt(element, work, outcome = element.querySelector(".outcome")) {
  if (element.classList.contains("working")) return;
  const tell = (text, isError) => {
    outcome?.replaceChildren(text);
    outcome?.classList.toggle("error", isError);
  };
  element.classList.add("working");
  tell("", false);
  try {
    tell((await work()) ?? "", false);
  } catch (error) {
    tell(error.message, true);
  } finally {
    element.classList.remove("working");
  }
}

/** Work that ends in another page stays busy until then, so that a second click does nothing. */
export function leaveFor(address) {
  location.assign(address);
  return new Promise((resolve) => addEventListener("pageshow", () => resolve(), { once: true }));
}

async function act(form) {
  const { send: address, method, then } = form.dataset;
  const fields = new FormData(form);
  const body = form.enctype === "multipart/form-data" ? fields : nested(fields);
  const answer = await send(address, form.dataset.body ? JSON.parse(form.dataset.body) : body, method);
  if (then === "job") return leaveFor(`/jobs/${answer.id}`);
  if (then?.startsWith("/")) return leaveFor(then);
  form.closest("dialog")?.close();
  await refreshNow();
  if (then === "receipt") {
    form.reset();
    return `Recorded ${answer.recorded}, failed ${answer.failed}, unchanged ${answer.unchanged}.`;
  }
}

function openDialog(dialog) {
  dialog.showModal();
  showCost(dialog.querySelector("form"));
}

async function showCost(form) {
  const place = form.querySelector("[data-cost]");
  if (!place) return;
  const asked = json(place.dataset.cost, { method: "POST", body: nested(new FormData(form)) });
  place.asked = asked;
  const text = await asked.catch((error) => error.message);
  if (place.asked === asked) place.textContent = text;
}

/** Fields named `options.budget` are numbers, in a map of their own. */
function nested(fields) {
  const body = {};
  for (const [name, value] of fields) {
    const [outer, inner] = name.split(".");
    body[outer] = inner ? { ...body[outer], [inner]: Number(value) } : value;
  }
  return body;
}

function closeMenus(shouldClose) {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!shouldClose(menu)) continue;
    if (menu.contains(document.activeElement)) menu.querySelector("summary").focus();
    menu.open = false;
  }
}
