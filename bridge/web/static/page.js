// Keeps the page up to date, searches while one types, and counts the selection. The page works without it.
"use strict";

const REFRESH_MS = 10000;
const TYPING_MS = 200;
const ANSWER_MS = 30000;

const all = (selector) => [...document.querySelectorAll(selector)];
let underWay = null; // aborts the request for a newer page
let refreshTimer, typingTimer;

// Updating the page in place. An element that stays is never replaced, so it keeps its focus and what was typed.

function copyAttributes(shown, fresh) {
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === shown.getAttribute(name)) continue; // what the visitor has unfolded stays so
    if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
}

const keyOf = (node) => `${node.nodeName} ${node.getAttribute?.("id") ?? node.getAttribute?.("name") ?? ""}`;

function update(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  // "All" goes on meaning the printers that were there when it was ticked.
  if (shown.matches("[data-keep], [name=all]:checked") || shown.isEqualNode(fresh)) return;
  copyAttributes(shown, fresh);
  const unused = new Map();
  for (const child of shown.childNodes) {
    if (!unused.has(keyOf(child))) unused.set(keyOf(child), []);
    unused.get(keyOf(child)).push(child);
  }
  const wanted = [...fresh.childNodes].map((child) => {
    const kept = unused.get(keyOf(child))?.shift();
    if (kept) update(kept, child);
    return kept ?? child;
  });
  for (const child of [...unused.values()].flat()) {
    // A selected printer stays until it is deselected, even if it has left the list.
    if (child.matches?.("tr") && child.querySelector(":checked")) wanted.push(child);
    else child.remove();
  }
  wanted.forEach((child, index) => {
    if (shown.childNodes[index] !== child) shown.insertBefore(child, shown.childNodes[index] ?? null);
  });
}

function show(page) {
  const focused = document.activeElement;
  document.title = page.title;
  for (const id of ["top", "main"]) update(document.getElementById(id), page.getElementById(id));
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true }); // its row moved
  showSelection();
}

async function load(url) {
  clearTimeout(refreshTimer);
  underWay?.abort();
  const request = (underWay = new AbortController());
  const deadline = setTimeout(() => request.abort(), ANSWER_MS);
  let problem = "The bridge does not answer.";
  try {
    const response = await fetch(url, { signal: request.signal });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (page.querySelector("main[data-live]")) {
      show(page);
      problem = "";
    } else {
      problem = (page.querySelector("[role=alert]") ?? page.body).textContent.trim().slice(0, 300) || problem;
    }
  } catch {
    // `problem` says so.
  }
  clearTimeout(deadline);
  if (request !== underWay) return;
  showProblem(problem);
  refreshTimer = setTimeout(refresh, REFRESH_MS);
}

let lastUpdate = new Date();

function showProblem(problem) {
  const notice = document.getElementById("offline");
  if (!problem) lastUpdate = new Date();
  notice.textContent = problem && `${problem} This page is as it was at ${lastUpdate.toLocaleTimeString()}.`;
}

function refresh() {
  if (!document.hidden) load(address(location.href));
}

// Returns a URL without a login, which fetch refuses, and without the report of a change, which is shown once.
function address(href) {
  const url = new URL(href);
  url.username = url.password = "";
  for (const name of ["done", "count"]) url.searchParams.delete(name);
  return url;
}

function search(form) {
  const fields = new FormData(form);
  fields.set("filter", form.elements.filter.defaultValue); // half a filter is a mistake, so it waits for Enter
  const query = new URLSearchParams([...fields].filter(([, value]) => value)).toString();
  history.replaceState(null, "", query ? `?${query}` : location.pathname);
  refresh();
}

// The selection

function showSelection() {
  if (!document.getElementById("selected")) return;
  const boxes = all("tbody [name=id]");
  const count = boxes.filter((box) => box.checked).length;
  for (const toggle of all("#select-page")) {
    toggle.parentElement.classList.add("scripted");
    toggle.checked = count > 0 && count === boxes.length;
    toggle.indeterminate = count > 0 && count < boxes.length;
  }
  const everything = document.querySelector("[name=all]");
  if (everything && !count) everything.checked = false;
  document.getElementById("selected").textContent = `${everything?.checked ? everything.dataset.count : count} selected`;
}

document.addEventListener("change", ({ target }) => {
  const everything = document.querySelector("[name=all]");
  if (target.id === "select-page" || (target === everything && target.checked)) {
    for (const box of all("tbody [name=id]")) box.checked = target.checked;
  } else if (everything && target.name === "id" && !target.checked) {
    everything.checked = false;
  }
  if (target.matches("[role=search] select")) search(target.form);
  showSelection();
});

document.addEventListener("input", ({ target }) => {
  if (target.name !== "q") return;
  clearTimeout(typingTimer);
  typingTimer = setTimeout(search, TYPING_MS, target.form);
});

document.addEventListener("keydown", (event) => {
  const box = document.querySelector("[name=q]");
  if (box && event.key === "/" && !event.target.matches("input:not([type=checkbox]), select")) {
    event.preventDefault();
    box.focus();
  }
});

if (document.querySelector("main[data-live]")) {
  if (new URLSearchParams(location.search).has("done")) {
    history.replaceState(null, "", location.pathname + address(location.href).search);
  }
  document.addEventListener("visibilitychange", refresh);
  refreshTimer = setTimeout(refresh, REFRESH_MS);
  showSelection();
}
