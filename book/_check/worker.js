// Runs Python away from the page. The first message holds the runtime's files, and each
// later one holds the text of the boxes, which reaches Python as data and never as code.
const PROGRAM = `
import gc
import json
from pathlib import Path

from checker.results import check
from checker.template import notebook

def run(text, send):
    boxes, is_read = json.loads(text), False
    for result in check(boxes):
        send(json.dumps(result))
        is_read = "box" not in result
    if is_read:
        template = Path("template.ipynb").read_text()
        send(json.dumps({"notebook": notebook(boxes, template)}))

gc.freeze()  # or each collection would search all of SymPy for rubbish
gc.enable()
run
`;

async function start(packed) {
  const files = {};
  const expand = async ([name, blob]) => {
    const expanded = blob.stream().pipeThrough(new DecompressionStream("gzip"));
    files[name] = await new Response(expanded).arrayBuffer();
  };
  await Promise.all(Object.entries(packed).map(expand));
  // Pyodide asks for its files by address. It gets them from memory, and nothing else.
  self.fetch = async (address) => {
    const name = String(address).split("/").at(-1);
    if (!Object.hasOwn(files, name)) throw new Error(`${name} is not part of the runtime`);
    const type = name.endsWith(".wasm") ? "application/wasm" : "application/octet-stream";
    return new Response(files[name], { headers: { "Content-Type": type } });
  };
  const load = (name) =>
    import(URL.createObjectURL(new Blob([files[name]], { type: "text/javascript" })));
  const { loadPyodide } = await load("pyodide.mjs");
  // Kept on the worker, for the console and for tests.
  self.python = await loadPyodide({
    indexURL: new URL(".", location).href,
    createPyodideModule: (await load("pyodide.asm.mjs")).default,
  });
  python.runPython("import gc, sys; gc.disable(); sys.path.append('/libraries.zip')");
  python.FS.writeFile("/libraries.zip", new Uint8Array(files["libraries.zip"]), { canOwn: true });
  python.unpackArchive(files["book.zip"], "zip"); // tbcore reads its list of names as a file
  const signal = python.pyimport("tbcore.time_limits").use_outside_ticks();
  python.setInterruptBuffer(ticking(signal));
  return python.runPython(PROGRAM);
}

// tbcore's own limits on algebra need a timer. Python keeps reading entry 0 of this
// object for a signal, so it can be one that finds a signal there at every tick.
function ticking(signal) {
  const TICK = 100, READS_PER_LOOK = 100; // milliseconds; the clock is slow to read
  let reads = 0, due = 0;
  return {
    get 0() {
      if (++reads % READS_PER_LOOK || performance.now() < due) return 0;
      due = performance.now() + TICK;
      return signal;
    },
    set 0(_) {},
  };
}

let run;
onmessage = async ({ data }) => {
  try {
    if (data.files) run = await start(data.files);
    else run(JSON.stringify(data.boxes), (text) => postMessage({ result: JSON.parse(text) }));
    postMessage({ isDone: true });
  } catch (error) {
    postMessage({ failure: String(error).trim().split("\n").at(-1) });
  }
};
