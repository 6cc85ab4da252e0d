import shutil

import pytest
from benches import Bench
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "plans")
    yield bench
    bench.kill()


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        expect.set_options(timeout=150_000)  # the first solve may have to compile
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def tabs(browser, bench):
    """They close before the server does, and may not have logged anything or asked another computer for anything."""
    context, trouble = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.on("console", lambda message: trouble.append(message.text))
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("request", lambda own: own.url.startswith(("data:", "http://127.0.0.1:")) or trouble.append(own.url))
    yield context
    context.close()
    assert trouble == []
