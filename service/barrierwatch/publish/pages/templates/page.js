// Keeps the page current by fetching it again, and says so plainly when it can't.
"use strict";
const REFRESH_MS = 5000;
const STALE_MS = 20000;
const root = document.documentElement;
let updated = Date.now();
let failure = "";

function storedTheme(chosen) {
  try {
    if (chosen) localStorage.setItem("barrierwatch-theme", chosen);
    return localStorage.getItem("barrierwatch-theme");
  } catch {
    return chosen;
  }
}

const darkSystem = matchMedia("(prefers-color-scheme: dark)");
function applyTheme(chosen) {
  root.dataset.theme = storedTheme(chosen) || (darkSystem.matches ? "dark" : "light");
}
applyTheme();
darkSystem.addEventListener("change", () => applyTheme());

// Changes only what differs, so that focus, scrolling and half-made choices survive.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE || old.nodeName !== fresh.nodeName) {
    old.replaceWith(fresh);
    return;
  }
  // Rows move as problems come and go, and Enter must not then act on another row's link.
  if (old === document.activeElement && old.getAttribute("href") !== fresh.getAttribute("href")) old.blur();
  // A group stays folded or open as the reader left it.
  if (old.nodeName === "DETAILS") fresh.open = old.open;
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const chosen = old.nodeName === "SELECT" ? old.value : null;
  const children = [...old.childNodes];
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, index) => (children[index] ? patch(children[index], node) : old.append(node)));
  children.slice(wanted.length).forEach((node) => node.remove());
  // Options may have moved, and another must not take the place of the one that was chosen.
  if (chosen !== null) old.value = chosen;
}

function showAge() {
  const seconds = Math.round((Date.now() - updated) / 1000);
  const lost = Boolean(failure) || seconds * 1000 > STALE_MS;
  const banner = document.getElementById("lost");
  const age = seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
  banner.textContent = lost ? `✕ NOT LIVE: ${failure || "the server is slow to answer"}. These figures are ${age} old.` : "";
  banner.hidden = !lost;
  document.body.classList.toggle("lost", lost);
  document.title = (lost ? "NOT LIVE · " : "") + document.title.replace(/^NOT LIVE · /, "");
}

async function refresh() {
  try {
    // Not `href`, since fetch refuses a URL that holds a password.
    const url = location.origin + location.pathname + location.search;
    const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(60000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (page.querySelector("body.live")) {
      for (const part of ["main", "#clock"]) patch(document.querySelector(part), page.querySelector(part));
      document.title = page.title;
      updated = Date.now();
      failure = "";
    } else {
      failure = `the answer was not the status page (HTTP ${response.status})`;
    }
  } catch {
    failure = "the server can’t be reached";
  }
  showAge();
  setTimeout(refresh, REFRESH_MS);
}

// A page that is not on HTTPS has no clipboard, so there the text is selected and copied the old way.
async function copy(button) {
  const text = button.parentElement.querySelector("pre");
  getSelection().selectAllChildren(text);
  try {
    await navigator.clipboard.writeText(text.textContent);
  } catch {
    if (!document.execCommand("copy")) return;
  }
  button.firstChild.textContent = "Copied";
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button.copy");
  if (button) copy(button);
});

document.addEventListener("DOMContentLoaded", () => {
  const button = document.getElementById("theme");
  button.hidden = false;
  button.addEventListener("click", () => applyTheme(root.dataset.theme === "dark" ? "light" : "dark"));
  if (!document.body.classList.contains("live")) return;
  setTimeout(refresh, REFRESH_MS);
  setInterval(showAge, 1000);
});
