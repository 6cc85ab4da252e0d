"""How soon the workbench shows a first plan and the price of a drag, in Chromium: python benchmarks/browser.py"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import print_machine, print_table
from playwright.sync_api import Page, sync_playwright

from changeover import save
from changeover.instances.generator import generate

DRAGS = 15
# From a key that moves the held job until its price stands in the page.
PRICING = """() => new Promise((done) => {
  const began = performance.now();
  new MutationObserver((_, own) => { own.disconnect(); done(performance.now() - began); })
    .observe(document.getElementById("price"), { childList: true });
  document.getElementById("gantt").dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
})"""


def measured(page: Page, address: str) -> list[str]:
    page.goto(address)
    page.wait_for_timeout(3000)  # a planner looks at the orders first
    began = time.monotonic()
    page.click("#plan")
    page.wait_for_selector("#gantt .run", timeout=200_000)
    first = time.monotonic() - began
    page.wait_for_selector("#improve", timeout=200_000)
    lanes = page.evaluate(
        "fetch('/api/state').then((own) => own.json()).then((own) => own.plan.gantt.bars.map((bar) => bar.lane))"
    )
    page.locator("#gantt .run").nth(lanes.index(statistics.mode(lanes))).click(force=True)
    page.keyboard.press("Enter")
    prices = [page.evaluate(PRICING) for _ in range(DRAGS)]
    return [f"{first:.1f} s", f"{statistics.median(prices):.0f} ms", f"{max(prices):.0f} ms"]


def main() -> None:
    print_machine()
    rows = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for orders, floor in ((300, False), (300, True), (2000, False)):
            with tempfile.TemporaryDirectory() as folder:
                save(instance := generate(orders, floor=floor, seed=1700), plant := Path(folder, "plant.json"))
                command = [
                    Path(sys.executable).with_name("changeover"),
                    "serve",
                    plant,
                    "--folder",
                    folder,
                    "--no-browser",
                ]
                with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
                    try:
                        rows.append([instance.name, *measured(page, server.stdout.readline().strip())])
                    finally:
                        server.kill()
    print_table(["Plant", "First plan", "A drag's price, median", "Slowest"], rows)


if __name__ == "__main__":
    main()
