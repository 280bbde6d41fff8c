import sys

import pytest

from refeed_daemon.cli.main import main
from tests.browser import chromium


@pytest.fixture
def plan_command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["refeed", "plan", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report from disk. A request, a dialog, an error or a refusal by its policy fails the test."""
    path, surprises = tmp_path / "plan.html", []

    def open_report(html, **settings):
        path.write_text(html, "utf-8")
        page = browser.new_page(viewport={"width": 1366, "height": 768}, **settings)
        page.on("request", lambda request: request.url == path.as_uri() or surprises.append(request.url))
        page.on("dialog", lambda dialog: (surprises.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: surprises.append(str(error)))
        page.on("console", lambda message: surprises.append(message.text))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in browser.contexts:
        context.close()
    assert surprises == []
