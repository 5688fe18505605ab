// Keeps each element with `data-live` up to date. The attribute holds the address of its content;
// if that is empty, the content is the element of the same id in a new copy of this page.

import { drawFigures } from "./figures.js";
import { morph } from "./morph.js";
import { drawParts } from "./part.js";
import { json, request } from "./server.js";

const BUSY_PAUSE = 1000;
const IDLE_PAUSE = 3000;
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

const banner = document.getElementById("connection");
const regions = [...document.querySelectorAll("[data-live]")].map((element) => ({ element }));

export function startPolling() {
  showLocalTimes(document);
  document.addEventListener("visibilitychange", poll);
  (function again() {
    poll();
    setTimeout(again, document.querySelector("[data-active]") ? BUSY_PAUSE : IDLE_PAUSE);
  })();
}

/** After the address or the job has changed: answers that are on their way are out of date. */
export function refreshNow() {
  return Promise.all(regions.map(refresh));
}

function poll() {
  // A form that is at work may be deleting the job, or signing out.
  if (document.querySelector(".working")) return;
  const isWanted = (region) => !region.loading && !(document.hidden && region.tag);
  regions.filter(isWanted).forEach(refresh);
}

async function refresh(region) {
  region.loading?.abort();
  const loading = (region.loading = new AbortController());
  try {
    await load(region, loading.signal);
    await drawParts(region.element, json);
    await drawFigures(region.element);
    region.trouble = null;
  } catch (error) {
    if (loading.signal.aborted) return;
    if (error.status === 404) return location.reload();
    region.trouble = error.message;
  }
  if (region.loading === loading) region.loading = null;
  const trouble = regions.find((each) => each.trouble)?.trouble;
  const text = trouble ? `${trouble} This page may be out of date, and keeps trying.` : "";
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !trouble;
}

async function load(region, signal) {
  const { element } = region;
  const address = (element.dataset.live || location.pathname) + location.search;
  const headers = region.tag ? { "If-None-Match": region.tag } : {};
  const response = await request(address, { headers, signal });
  if (response.status === 304) return;
  const copy = new DOMParser().parseFromString(await response.text(), "text/html");
  showLocalTimes(copy);
  morph(element, element.dataset.live ? copy.body : copy.getElementById(element.id));
  element.removeAttribute("aria-busy");
  region.tag = response.headers.get("ETag");
}

function showLocalTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    time.textContent = TIME.format(new Date(time.dateTime));
  }
}
