// Typesets the formulas near the window first, and the rest in short turns afterwards,
// so that screen readers and printers get them all. MathJax's own start-up would
// typeset a whole chapter before it showed any of it.
window.formulas = (() => {
  "use strict";
  const TURN = 30; // milliseconds of work, between which the page responds
  const waiting = new Set(document.querySelectorAll(".math"));
  const near = new Set();
  const inline = new Map(); // most are single symbols, which are typeset once and copied
  let metrics;

  const watcher = new IntersectionObserver(
    (changes) => {
      for (const { target, isIntersecting } of changes) {
        if (isIntersecting && waiting.has(target)) near.add(target);
        else near.delete(target);
      }
    },
    { rootMargin: "25% 0px" },
  );
  for (const node of waiting) watcher.observe(node);

  function typeset(node) {
    const source = node.textContent.trim(), display = node.tagName === "DIV";
    const tex = source.replace(/^\\[([]([^]*)\\[)\]]$/, "$1");
    const result = inline.get(source)?.cloneNode(true) ?? MathJax.tex2chtml(tex, { ...metrics, display });
    if (!display) inline.set(source, result);
    node.dataset.tex = display ? `$$${tex}$$` : `$${tex}$`;
    node.replaceChildren(result);
  }

  // Typeset from `nodes` for some milliseconds, and add the styles of new characters.
  async function work(nodes, milliseconds) {
    const end = performance.now() + milliseconds;
    let loading;
    for (const node of nodes) {
      try {
        typeset(node);
      } catch (error) {
        if (error.retry) {
          loading = error.retry; // it needs an extension, and stays in the queue
          continue;
        }
        reportError(error);
      }
      waiting.delete(node);
      near.delete(node);
      watcher.unobserve(node);
      if (performance.now() > end) break;
    }
    MathJax.startup.document.clear();
    MathJax.startup.document.updateDocument();
    await loading;
  }

  // Safari lets the text jump when something above the window changes its height.
  function keepingThePlace(change) {
    if (CSS.supports("overflow-anchor: auto") || scrollY === 0) return change();
    const top = (node) => node.getBoundingClientRect().top;
    const mark = [...document.querySelectorAll("article p")].find((p) => p.offsetHeight && top(p) > 0);
    const before = mark && top(mark), result = change();
    if (mark && Math.abs(top(mark) - before) >= 1) scrollBy(0, top(mark) - before);
    return result;
  }

  const pause = () => new Promise((resolve) => setTimeout(resolve));
  // A hidden tab draws no frames.
  const frame = () => (document.hidden ? pause() : new Promise(requestAnimationFrame).then(pause));

  async function typesetAll() {
    await Promise.all([MathJax.startup.promise, frame()]);
    metrics = MathJax.getMetricsFor(document.querySelector("article"), false);
    addEventListener("beforeprint", () => work(waiting, Infinity));
    // The rest must not delay the first screen, whose fonts are still on their way.
    await keepingThePlace(() => work(near, 10 * TURN));
    await frame();
    await document.fonts.ready;
    await frame();
    while (waiting.size) {
      const isUrgent = near.size > 0;
      await keepingThePlace(() => (isUrgent ? work(near, 10 * TURN) : work(waiting, TURN)));
      await (isUrgent ? frame() : pause());
    }
    keepingThePlace(() => document.documentElement.classList.remove("loading"));
    await frame();
    await document.fonts.ready;
    dispatchEvent(new Event("resize")); // so that whatever is too wide gets a tab stop
  }

  // A copied formula arrives as its LaTeX.
  document.addEventListener("copy", (event) => {
    const selection = getSelection();
    const copy = selection.rangeCount ? selection.getRangeAt(0).cloneContents() : null;
    if (!copy?.querySelector("[data-tex]") || event.target.closest?.("input, textarea")) return;
    for (const node of copy.querySelectorAll("[data-tex]")) node.replaceWith(node.dataset.tex);
    for (const node of copy.querySelectorAll("details:not([open]), button, script, style")) node.remove();
    const holder = document.createElement("div");
    holder.append(copy);
    event.clipboardData.setData("text/plain", holder.textContent);
    event.clipboardData.setData("text/html", holder.innerHTML);
    event.preventDefault();
  });

  // The keyboard must reach a formula that scrolls.
  let timer;
  addEventListener("resize", () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const boxes = [...document.querySelectorAll("div.math, div.math > mjx-container")];
      const scrolls = boxes.map((box) => box.scrollWidth > box.clientWidth);
      boxes.forEach((box, i) => (box.tabIndex = scrolls[i] ? 0 : -1));
    }, 100);
  });

  return { done: typesetAll() };
})();
