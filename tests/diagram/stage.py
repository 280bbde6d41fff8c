"""The diagram alone in a real browser, served on loopback under the console's policy."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files

STATIC = files("refeed_daemon") / "console/static/diagram"
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "require-trusted-types-for 'script'"
)
OWN = {
    "": '<!doctype html><link rel="stylesheet" href="diagram.css"><link rel="stylesheet" href="stage.css">'
    '<script type="module" src="stage.js"></script><main></main>',
    "stage.css": "body { margin: 0; background: #e9eaec } main { height: 100vh }",
    "stage.js": """import { Diagram, legend } from "./diagram.js";
        window.picked = [];
        window.legend = legend;
        window.diagram = new Diagram(document.querySelector("main"), { onPick: (id) => picked.push(id) });""",
    "favicon.ico": "",
}
TYPES = {"js": "text/javascript", "css": "text/css"}

# Pairs of a label and another label or a symbol that share some of the screen, and labels that are cut off.
OVERLAPS = """(root) => {
    const boxes = (selector) => [...root.querySelectorAll(selector)]
        .map((node) => [node, node.getBoundingClientRect()]).filter(([, box]) => box.width);
    const labels = boxes(".label"), symbols = boxes(".part .symbol"), frame = root.getBoundingClientRect();
    const shared = (a, b) => Math.min(
        Math.min(a.right, b.right) - Math.max(a.left, b.left), Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top));
    return labels.flatMap(([label, box], index) => [
        ...[...labels.slice(index + 1), ...symbols].filter(([, other]) => shared(box, other) > 1)
            .map(([other]) => [label.textContent, other.textContent || other.getAttribute("class")]),
        ...(box.left < frame.left - 1 || box.right > frame.right + 1 ? [[label.textContent, "the edge"]] : []),
    ]);
}"""

WORDS_ON_WIRES = """(root) => {
    const spots = [...root.querySelectorAll(".wire, .bar")].flatMap((path) => {
        const toScreen = path.getScreenCTM(), stride = 8 / toScreen.a, length = path.getTotalLength() / stride + 1;
        return Array.from({ length }, (_, n) => path.getPointAtLength(n * stride).matrixTransform(toScreen));
    });
    return [...root.querySelectorAll(".label")].filter((label) => {
        const { left, top, right, bottom } = label.getBoundingClientRect();
        return spots.some(({ x, y }) => left < x && x < right && top < y && y < bottom);
    }).map((label) => label.textContent);
}"""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        body = OWN[name] if name in OWN else (STATIC / name).read_text("utf-8")
        self.send_response(200)
        self.send_header("Content-Type", TYPES.get(name.rpartition(".")[2], "text/html") + "; charset=utf-8")
        self.send_header("Content-Security-Policy", POLICY)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextmanager
def staged(browser, width=880, height=560, **settings):
    """A page with an empty diagram. An error or a refusal by the policy fails the test."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        page, errors = browser.new_page(viewport={"width": width, "height": height}, **settings), []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        try:
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            yield page
        finally:
            page.close()
            server.shutdown()
            assert errors == []


def overlaps(page):
    return page.locator("svg.diagram:visible").first.evaluate(OVERLAPS)


def words_on_wires(page):
    return page.locator("svg.diagram:visible").first.evaluate(WORDS_ON_WIRES)
