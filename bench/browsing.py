"""What the benchmarks of the site share: a local server, Chromium, and its clock."""

import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psutil
from playwright.sync_api import Browser, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update"]


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def built_site() -> Path:
    """Return the folder named on the command line, or else this checkout's site."""
    default = Path(__file__).resolve().parents[1] / "_build/html"
    site = Path(sys.argv[1]).resolve() if sys.argv[1:] else default
    if not (site / "index.html").exists():
        raise SystemExit(f"There is no site in {site}. Run make book first.")
    return site


@contextmanager
def serving(site: Path) -> Iterator[str]:
    handler = partial(Handler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@contextmanager
def chromium() -> Iterator[Browser]:
    program = shutil.which("chromium") or shutil.which("google-chrome")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


def processor_time() -> float:
    """Add up all the browser's processes, which is steadier on a shared machine."""
    children = psutil.Process().children(recursive=True)
    return sum(sum(child.cpu_times()[:4]) for child in children)
