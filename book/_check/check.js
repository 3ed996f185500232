// The form of "Check your equations". All reading and algebra is in Python.
(() => {
  "use strict";
  const SECONDS = 60; // for one check, after which it is taken for a runaway
  const part = (name) => document.getElementById(`check-${name}`);
  const [form, menu, run, stop, status, progress, results] =
    ["form", "menu", "run", "stop", "status", "progress", "results"].map(part);
  const settings = JSON.parse(part("settings").textContent);
  const boxes = new Map([...form.querySelectorAll("[id^=box-]")].map((box) => [box.id.slice(4), box]));
  const python = new BrowserPython(settings, report);
  const size = `${(python.bytes / 1e6).toFixed(1)} MB`;
  const exampleInfected = boxes.get("infected").placeholder;
  let running = null, timer;

  const typed = () => Object.fromEntries([...boxes].map(([name, box]) => [name, box.value]));

  function say(words) {
    if (status.textContent !== words) status.textContent = words;
  }

  function report(stage, share) {
    const words = {
      downloading: `Downloading Python (${size}) from this site.`,
      starting: "Starting Python. This takes a few seconds, and longer on a phone.",
      checking: "Checking.",
    };
    say(words[stage]);
    if (share === undefined) progress.removeAttribute("value");
    else progress.value = share;
    if (stage === "checking") {
      const tooLong = new Error(
        `The algebra was still running after ${SECONDS} seconds, so it was ended. The results so far ` +
          "are below. Try fewer compartments, or one parameter in place of a group of them.",
      );
      timer = setTimeout(() => running.abort(tooLong), 1000 * SECONDS);
    }
  }

  function showError(name, message) {
    const box = boxes.get(name);
    document.getElementById(`error-${name}`).textContent = message;
    document.getElementById(`error-${name}`).hidden = !message;
    box.setAttribute("aria-invalid", Boolean(message));
    if (!message) return;
    if (part("more").contains(box)) part("more").open = true;
    box.focus();
  }

  // The box itself stays empty, or the proposal would outlive a change of equations.
  function showProposal(names) {
    boxes.get("infected").placeholder = names || exampleInfected;
    part("proposed").textContent =
      names && `We chose ${names} from the equations. To change this, type your own list above.`;
  }

  function setBusy(isBusy) {
    // A disabled button would drop the keyboard's place on the page.
    if (!isBusy && document.activeElement === stop) run.focus();
    run.setAttribute("aria-disabled", isBusy);
    results.setAttribute("aria-busy", isBusy);
    stop.disabled = progress.hidden = !isBusy;
  }

  async function check() {
    if (running || run.disabled) return;
    running = new AbortController();
    setBusy(true);
    checkResults.clear(results);
    for (const name of boxes.keys()) showError(name, "");
    showProposal("");
    const input = typed();
    results.checked = JSON.stringify(input);
    let drawing = Promise.resolve(), ending = "Done. The results are below.";
    const show = (result) => {
      if (result.proposed) showProposal(result.proposed);
      if (result.box) {
        ending = "The check is not complete. See the message under the marked box.";
        showError(result.box, result.error);
      } else drawing = drawing.then(() => checkResults.add(results, result));
    };
    const fail = (error) => (ending = error.message);
    await python.check(input, show, running.signal).catch(fail);
    clearTimeout(timer);
    await drawing.catch(fail);
    checkResults.markWide(results);
    running = null;
    results.classList.remove("stale");
    say(ending);
    setBusy(false);
    noticeChange();
  }

  // Results must never pass for those of other input.
  function noticeChange() {
    if (running || !results.hasChildNodes()) return;
    const isStale = results.checked !== JSON.stringify(typed());
    if (isStale) say("The results below are for your earlier input. Press Check again.");
    else if (results.classList.contains("stale")) say("The results are below.");
    results.classList.toggle("stale", isStale);
  }

  function fill(texts) {
    for (const [name, box] of boxes) {
      box.value = texts[name] ?? "";
      showError(name, "");
    }
    showProposal("");
    part("more").open = [...part("more").querySelectorAll("input")].some((box) => box.value);
    part("sharing").hidden = true;
    noticeChange();
  }

  // A link only fills the boxes. Nothing is loaded or checked until the reader asks.
  function readLink() {
    const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    const entry = settings.menu.find(({ id }) => id === given.model);
    if (!entry && !given.equations) return;
    menu.value = entry?.id ?? "";
    fill(entry?.boxes ?? given);
  }

  async function share() {
    const filled = Object.entries(typed()).filter(([, text]) => text);
    // Mail and chat programs end a link at a star, or take it for emphasis.
    const hash = String(new URLSearchParams(filled)).replaceAll("*", "%2A");
    part("link").value = `${location.href.split(/[?#]/)[0]}#${hash}`;
    part("sharing").hidden = false;
    const isCopied = await checkResults.copy(part("link").value, part("link"));
    if (!running) say(isCopied ? "The link is copied." : "Copy the link below.");
  }

  function whatIsMissing() {
    if (!settings.runtime.length) {
      return "This copy of the book was built without Pyodide, which runs Python in a browser, so " +
        'it cannot check equations. Install npm, which fetches Pyodide, and run "make serve".';
    }
    if (location.protocol === "file:") {
      return "This page was opened as a file, and browsers do not run Python from files. Run " +
        '"make serve" in the book\'s folder, and open the address that it prints.';
    }
    if (!(window.Worker && window.WebAssembly && window.DecompressionStream)) {
      return "This browser cannot run Python. Try a newer one.";
    }
    return "";
  }

  for (const [name, box] of boxes) {
    box.after(checkResults.element("p", { id: `error-${name}`, className: "error", hidden: true }));
    box.setAttribute("aria-describedby", `error-${name} hint-${name}`);
    box.addEventListener("input", () => {
      if (name === "equations") menu.value = "";
      if (name === "equations" || name === "infected") showProposal("");
      part("sharing").hidden = true;
      noticeChange();
    });
  }
  menu.append(...settings.menu.map(({ id, label }) => new Option(label, id)));
  menu.onchange = () => menu.value && fill(settings.menu.find(({ id }) => id === menu.value).boxes);
  form.onsubmit = (event) => (event.preventDefault(), check());
  form.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.onsubmit(event);
  };
  stop.onclick = () => running?.abort(new Error("Stopped."));
  part("share").onclick = share;
  addEventListener("hashchange", readLink);
  addEventListener("resize", () => checkResults.markWide(results));
  readLink();

  const missing = whatIsMissing();
  Object.assign(part("notice"), { textContent: missing, hidden: !missing });
  run.disabled = Boolean(missing);
  if (!missing) say(`The first check downloads Python (${size}) from this site.`);
})();
