// Builds the results that Python describes. Strings become text, and are never read as
// HTML. MathJax is handed tbcore's formulas one by one, and never searches the text.
const checkResults = (() => {
  "use strict";
  const TAGS = "p ul ol li strong em code table thead tbody tr th td".split(" ");

  function element(tag, properties = {}, ...children) {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children);
    return node;
  }

  async function build(node, metrics) {
    if (typeof node === "string") return node;
    const [tag, ...children] = node[0] === "a" ? ["span", ...node.slice(2)] : node;
    if (tag === "maths" || tag === "display") {
      const options = { ...metrics, display: tag === "display" };
      const typeset = await MathJax.tex2chtmlPromise(children[0], options);
      return tag === "display" ? element("div", {}, typeset) : typeset;
    }
    const built = element(TAGS.includes(tag) ? tag : "span");
    for (const child of children) built.append(await build(child, metrics));
    return built;
  }

  // Copy the text of `source`. Where the browser refuses, select it for the reader.
  async function copy(text, source) {
    try {
      await navigator.clipboard.writeText(text);
      return true;
    } catch {
      if (source.select) source.select();
      else getSelection().selectAllChildren(source);
      return false;
    }
  }

  function latexToCopy({ title, latex }) {
    const code = element("pre", {}, latex);
    const button = element("button", { type: "button", ariaLive: "polite" }, "Copy");
    button.onclick = async () => {
      button.textContent = (await copy(latex, code)) ? "Copied" : "Selected: now copy it";
    };
    const summary = element("summary", { ariaLabel: `LaTeX: ${title}` }, "LaTeX");
    return element("details", {}, summary, code, button);
  }

  function addPanel(section, { spec, functions }) {
    const root = section.appendChild(element("div", { className: "tb-panel" }, element("p")));
    // tbcore writes these, as in the chapters, from numbers and indices alone.
    mountPanel(root, spec, new Function(`return ${functions}`)());
  }

  function addNotebook(parent, text) {
    const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
    const link = element("a", { href, download: "my-model.ipynb", className: "button" }, "Download the notebook");
    const words =
      "The notebook has your model filled in, and goes on to equilibria, bifurcation and a fit. " +
      "Where you gave no value it has a placeholder, marked as one.";
    const heading = element("h2", {}, "Go further");
    parent.append(element("section", { id: "result-notebook" }, heading, element("p", {}, words), link));
  }

  async function add(parent, result) {
    if (result.notebook) return addNotebook(parent, result.notebook);
    await MathJax.startup.promise;
    const section = element("section", { id: `result-${result.id}` }, element("h2", {}, result.title));
    section.result = result; // for the console and for tests
    if (result.error) {
      const hint = /state=|`state`|new_infections/.test(result.error)
        ? '\nOn this page, that goes under "More choices", written as name = value.'
        : "";
      section.append(element("p", { className: "error" }, result.error + hint));
    }
    const metrics = MathJax.getMetricsFor(parent, false); // to match the size of the text
    for (const block of result.body ?? []) {
      section.append(element("div", { className: "wide" }, await build(block, metrics)));
    }
    if (result.latex) section.append(latexToCopy(result));
    parent.append(section);
    // This adds the styles of any characters that are new to the page.
    MathJax.startup.document.clear();
    MathJax.startup.document.updateDocument();
    if (result.panel) addPanel(section, result.panel);
  }

  function clear(parent) {
    for (const link of parent.querySelectorAll("a[download]")) URL.revokeObjectURL(link.href);
    parent.replaceChildren();
  }

  // A wide formula shrinks a little. If it must still scroll, the keyboard can reach it.
  function markWide(parent) {
    const boxes = [...parent.querySelectorAll(".wide")];
    for (const box of boxes) box.style.fontSize = "";
    const fits = boxes.map((box) => box.clientWidth / box.scrollWidth);
    boxes.forEach((box, i) => {
      const isFormula = box.firstChild.tagName === "DIV";
      if (isFormula && fits[i] < 1) box.style.fontSize = `${Math.max(0.7, 0.97 * fits[i])}em`;
    });
    for (const box of boxes) {
      if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
      else box.removeAttribute("tabindex");
    }
  }

  return { add, clear, copy, element, markWide };
})();
