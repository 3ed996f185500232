// The "Cite" control. The build writes every reference, in book/_ext/citations.py.
(() => {
  "use strict";
  const works = JSON.parse(document.getElementById("cite-works").textContent);
  const dialog = element("dialog", { className: "cite", ariaLabel: "Cite" });
  const menu = element("select", { onchange: showWork });
  const shown = element("div");
  const status = element("p", { role: "status" });

  function element(tag, properties = {}, ...children) {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children);
    return node;
  }

  const button = (words, onclick, properties) =>
    element("button", { type: "button", onclick, ...properties }, words);

  // Harvard gives the day on which a web page was read. A DOI needs none.
  function withDate(text) {
    const today = new Date().toLocaleDateString("en-GB", { dateStyle: "long" });
    return text.replace(/(Available at: (?!https:\/\/doi\.org)\S+)\.$/, `$1 (Accessed: ${today}).`);
  }

  function style(name, text) {
    const parts = text.split("*").map((part, i) => (i % 2 ? element("i", {}, part) : part));
    const reference = element("p", { className: `cite-${name.toLowerCase()}` }, ...parts);
    async function copy() {
      const forms = { "text/plain": reference.textContent, "text/html": reference.innerHTML };
      const blobs = Object.entries(forms).map(([type, text]) => [type, new Blob([text], { type })]);
      try {
        await navigator.clipboard.write([new ClipboardItem(Object.fromEntries(blobs))]);
        status.textContent = `The ${name} reference is copied.`;
      } catch {
        getSelection().selectAllChildren(reference);
        status.textContent = `The ${name} reference is selected. Copy it with your browser.`;
      }
    }
    const copier = button("Copy", copy, { ariaLabel: `Copy ${name}` });
    return [element("div", { className: "row-of" }, element("strong", {}, name), copier), reference];
  }

  function file(work, name, ending, type) {
    const href = `data:${type};charset=utf-8,${encodeURIComponent(work[ending])}`;
    return element("a", { href, download: `${work.key}.${ending}` }, `Download ${name}`);
  }

  function showWork() {
    const work = works[menu.value];
    status.textContent = "";
    shown.replaceChildren(
      ...style("APA", work.APA),
      ...style("Harvard", withDate(work.Harvard)),
      work.note && element("p", {}, `Note: ${work.note}.`),
      element(
        "div",
        { className: "row-of" },
        file(work, "BibTeX", "bib", "application/x-bibtex"),
        file(work, "RIS", "ris", "application/x-research-info-systems"),
      ),
    );
  }

  function open(name) {
    menu.value = name;
    showWork();
    dialog.showModal();
  }

  menu.append(...Object.entries(works).map(([name, { label }]) => new Option(label, name)));
  dialog.append(
    element("div", { className: "row-of" }, element("h2", {}, "Cite"), button("Close", () => dialog.close())),
    element("label", {}, "What to cite", menu),
    shown,
    status,
  );
  // The theme takes keys such as the arrows for its own shortcuts.
  dialog.onkeydown = (event) => event.stopPropagation();
  document.body.append(dialog);

  const first = Object.keys(works)[0];
  const forPage = button("Cite", () => open(first), { className: "btn btn-sm cite-page" });
  document.querySelector(".article-header-buttons").prepend(forPage);
  for (const link of document.querySelectorAll("a.claim-id")) {
    const name = link.textContent;
    link.before(button("Cite", () => open(name), { className: "cite-claim", ariaLabel: `Cite ${name}` }));
  }
})();
