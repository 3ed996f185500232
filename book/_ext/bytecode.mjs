// Compiles zip files of Python source to the bytecode of Pyodide's own Python.
//
//     node bytecode.mjs FOLDER_OF_PYODIDE SOURCE.zip TARGET.zip [SOURCE.zip TARGET.zip ...]
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const PROGRAM = `
import ast, gc, importlib.util, marshal, warnings, zipfile

gc.disable()
warnings.simplefilter("ignore", SyntaxWarning)
HEADER = importlib.util.MAGIC_NUMBER + bytes(12)  # no source to compare it with

def empty_docstrings(node):
    """They are much of the download. Python's -OO would remove the assertions too."""
    if ast.get_docstring(node, clean=False):
        node.body[0].value.value = ""
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            empty_docstrings(child)

def compile_all():
    with zipfile.ZipFile("source.zip") as source, zipfile.ZipFile("target.zip", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith(".py"):
                tree = ast.parse(content, name)
                empty_docstrings(tree)
                content = HEADER + marshal.dumps(compile(tree, name, "exec"))
                name += "c"
            target.writestr(zipfile.ZipInfo(name), content)

compile_all
`;

const [folder, ...paths] = process.argv.slice(2);
const { loadPyodide } = await import(pathToFileURL(join(folder, "pyodide.mjs")));
// A fixed seed gives the same bytes in every build, so readers' caches stay valid.
// The columns that a traceback points at would be a quarter of the download.
const python = await loadPyodide({ env: { PYTHONHASHSEED: "0", PYTHONNODEBUGRANGES: "1" } });
const compileAll = python.runPython(PROGRAM);
while (paths.length) {
  python.FS.writeFile("source.zip", readFileSync(paths.shift()));
  compileAll();
  writeFileSync(paths.shift(), python.FS.readFile("target.zip"));
}
