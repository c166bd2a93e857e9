// Keeps a page fresh and adds shortcuts. Every view also works without it.

const leastWait = 1000;
const longestWait = 3000;
// A page that is slow to make is asked for less often.
const restFactor = 4;
const patience = 30_000;
const typingWait = 120;

const pause = /** @type {HTMLButtonElement} */ (document.getElementById("pause"));
const lost = /** @type {HTMLElement} */ (document.getElementById("lost"));
let paused = false;
let timer = 0;
let request = new AbortController();

/**
 * Makes a node like another by the least changes, which keeps scroll and focus.
 * @param {ChildNode} old
 * @param {ChildNode} fresh
 */
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element && old.tagName === fresh.tagName)) {
    old.replaceWith(fresh);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const olds = [...old.childNodes];
  const freshes = [...fresh.childNodes];
  freshes.forEach((child, i) => (i < olds.length ? patch(olds[i], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

/**
 * Returns a function that gives the focus back to the link that has it now, whose row may move.
 * @returns {() => void}
 */
function rememberFocus() {
  const focused = document.activeElement;
  if (!(focused instanceof HTMLAnchorElement && focused.closest("[data-fresh]"))) return () => {};
  const { href } = focused;
  return () => {
    if (focused.isConnected && focused.href === href) return;
    const same = [...document.querySelectorAll("main a")].find((link) => link instanceof HTMLAnchorElement && link.href === href);
    const heir = same ?? (focused.isConnected ? focused : document.querySelector("main"));
    /** @type {HTMLElement} */ (heir).focus({ preventScroll: true });
  };
}

/** @param {Document} page */
function show(page) {
  const restoreFocus = rememberFocus();
  for (const part of document.querySelectorAll("[data-fresh]")) {
    patch(part, /** @type {HTMLElement} */ (page.getElementById(part.id)));
  }
  document.title = page.title;
  document.body.toggleAttribute("data-live", page.body.hasAttribute("data-live"));
  restoreFocus();
}

/** @param {string} trouble why the page is not fresh, or "" */
function report(trouble) {
  const text = trouble && `${trouble} What follows is from ${document.querySelector("#stamp time")?.textContent} UTC.`;
  if (lost.textContent !== text) lost.textContent = text;
  lost.hidden = !trouble;
  document.body.classList.toggle("lost", Boolean(trouble));
}

async function refresh() {
  request.abort();
  const { signal } = (request = new AbortController());
  const started = performance.now();
  try {
    const response = await fetch(location.href, { signal: AbortSignal.any([signal, AbortSignal.timeout(patience)]) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("content")) {
      report("The console refuses this address: open the one that it printed.");
    } else if (response.status >= 500 && !document.querySelector("#content > .failed")) {
      // In an outage the last good page is worth more than the error.
      report(`${page.querySelector(".failure h2")?.textContent}: ${page.querySelector(".failure p")?.textContent}.`);
    } else {
      show(page);
      report("");
    }
  } catch {
    if (signal.aborted) return;
    report("The console does not answer: is fibstore ui still running?");
  }
  schedule(Math.min(Math.max(restFactor * (performance.now() - started), leastWait), longestWait));
}

/** @param {number} wait in milliseconds */
function schedule(wait) {
  clearTimeout(timer);
  const live = document.body.hasAttribute("data-live");
  pause.hidden = !live;
  if (!live || paused) return;
  timer = setTimeout(() => {
    const copying = getSelection()?.isCollapsed === false;
    document.body.classList.toggle("held", copying);
    if (document.hidden || copying) schedule(leastWait);
    else refresh();
  }, wait);
}

pause.addEventListener("click", () => {
  paused = !paused;
  pause.textContent = paused ? "Resume" : "Pause";
  document.body.classList.toggle("held", paused);
  request.abort();
  schedule(0);
});

document.querySelector("form[data-instant]")?.addEventListener("input", ({ target }) => {
  const { name, value } = /** @type {HTMLInputElement} */ (target);
  const url = new URL(location.href);
  url.searchParams.set(name, value);
  url.searchParams.delete("page");
  history.replaceState(null, "", url);
  request.abort();
  clearTimeout(timer);
  timer = setTimeout(refresh, typingWait);
});

/** @type {Record<string, string>} */
const shortcuts = { "/": "main input:not([type=hidden])", "[": "a[rel=prev]", "]": "a[rel=next]", p: "#pause:not([hidden])" };

document.addEventListener("keydown", (event) => {
  if (event.target instanceof HTMLInputElement) {
    if (event.key === "Escape") {
      event.preventDefault(); // it would empty a filter
      event.target.blur();
    }
    return;
  }
  // Many layouts type a bracket with AltGr, which comes as Ctrl and Alt.
  if (event.metaKey || event.ctrlKey !== event.altKey) return;
  const selector = /^[1-9]$/.test(event.key) ? `header nav a:nth-child(${event.key})` : shortcuts[event.key];
  const target = selector && document.querySelector(selector);
  if (!(target instanceof HTMLElement)) return;
  event.preventDefault();
  if (target instanceof HTMLInputElement) {
    target.focus();
    target.select();
  } else {
    target.click();
  }
});

schedule(leastWait);
