"""Opens real reports in headless Chromium, and validates their plans against docs/plan.schema.json.

Needs `chromium` on PATH (or in $CHROMIUM), and the Python packages playwright and jsonschema.
"""

import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jsonschema
from playwright.sync_api import Browser, Page, sync_playwright

Plan = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
NINE = str(ROOT / "examples/ieee9.btt")
HOSTILE = str(ROOT / "tests/data/hostile_names.btt")
HEADLINES = {"verified": "Verified", "rejected": "Rejected", "not_found": "No plan found"}
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# A name, the status to expect, and the command's arguments.
CASES = [
    ("nine", "verified", ["run", NINE]),
    ("hostile", "verified", ["verify", NINE, "--with", HOSTILE, "--order", "close 5-6, open 8-9"]),
    ("islanding", "rejected", ["verify", NINE, "--order", "open 8-9, open 7-9, close 5-6, close 5-7"]),
    ("timed", "verified", ["run", NINE, "--within", "2"]),
    ("blocked", "not_found", ["run", NINE, "--set", "closing_angle_limit=0.001 deg", "--scheme", "s2"]),
    ("ladder", "verified", ["verify", str(ROOT / "tests/data/ladder.btt"), "--order", "open 21-23, close 150-152"]),
    ("ieee118", "rejected", ["verify", str(ROOT / "examples/ieee118.btt"), "--order", "open 9-10"]),
]


def require(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"check_report: {what}")


def valid_plan(folder: Path, status: str) -> Plan:
    validator = jsonschema.Draft202012Validator(json.loads((ROOT / "docs/plan.schema.json").read_text()))
    validator.check_schema(validator.schema)
    plan: Plan = json.loads((folder / "plan.json").read_text(encoding="utf-8"))
    validator.validate(plan)
    require(plan["status"] == status, f"the plan is {plan['status']}, not {status}")
    relabelled = plan | {"status": "rejected" if status == "verified" else "verified"}
    require(not validator.is_valid(relabelled), "the schema accepts a plan with the wrong status")
    return plan


def check_stepping(page: Page) -> None:
    """Buttons and arrow keys both go through the frames, and a switching changes which edges are open."""
    tabs = page.locator("#diagram nav button[aria-pressed]").filter(has_not_text="Zoom").all()
    pictures, open_edges = [], set()
    for tab in tabs:
        tab.click()
        pictures.append(page.inner_html(".stage"))
        open_edges.add(tuple(page.locator(".stage .edge.open title").all_text_contents()))
    require(len(set(pictures)) == len(tabs) > 1 and len(open_edges) > 1, "the diagram does not step")
    for picture in reversed(pictures[:-1]):
        page.keyboard.press("ArrowLeft")
        require(page.inner_html(".stage") == picture, "the left arrow does not step back")
    page.get_by_label("Next").click()
    require(page.inner_html(".stage") == pictures[1], "the next button does not step")
    require(page.locator(".stage .halo.now").count() == 1, "the line being switched is not marked")


def check_sheet(page: Page, folder: Path) -> list[dict[str, str]]:
    """The page has the job and the numbers of switching-order.csv, and on paper the sheet comes before all else."""
    with (folder / "switching-order.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    spans = [text.split("-") for text in page.locator(".steps > tbody td:first-child").all_text_contents()]
    numbers = [str(number) for span in spans for number in range(int(span[0]), int(span[-1]) + 1)]
    require(numbers == [row["No"] for row in rows if row["No"]], "the report and the order differ in their numbers")
    require(page.text_content(".job") == rows[0]["Equipment"], "the report and the order differ in their heading")
    page.emulate_media(media="print")
    tops = page.evaluate("[...document.querySelectorAll('main > *')].map(it => [it.offsetTop, it.offsetHeight, it.id])")
    printed = [name for _, height, name in sorted(tops) if height]
    require(printed[:2] == ["verdict", "steps"], f"print begins with {printed[:2]}")
    page.emulate_media(media="null")
    return rows


def check_page(browser: Browser, folder: Path, plan: Plan) -> None:
    status, episodes = plan["status"], len(plan["episodes"])
    url = (folder / "report.html").as_uri()
    page = browser.new_page(viewport={"width": 1120, "height": 900}, offline=True)
    faults: list[str] = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: None if request.url == url else faults.append(f"requested {request.url}"))
    page.goto(url)
    first_picture = page.inner_html(".stage")
    page.reload()
    require(page.inner_html(".stage") == first_picture, "the layout differs from one load to the next")
    require(9 <= page.locator(".stage .node").count() <= 200, "the diagram is missing or crowded")
    if len(plan["states"]) > 1:
        check_stepping(page)
        require(page.locator("#outputs .curve").count() and page.locator("#path .curve").count(), "a chart is missing")
    page.screenshot(path=folder / "report.png", full_page=True)
    page.pdf(path=folder / "report.pdf", format="A4")
    if status == "verified":
        require(page.locator("#diagram .paper figure").count() == 1, "print does not show the last state")
        check_sheet(page, folder)
    require("NaN" not in page.inner_html("#network") + page.inner_text("main"), "a figure is not a number")
    is_inert = page.evaluate("window.attacked === undefined && document.scripts.length == 2 && !document.images.length")
    require(is_inert, "a name became markup")
    if folder.name == "hostile":
        for part in ("#steps", "#network", "#outputs"):
            require("<script>window.attacked=1" in (page.text_content(part) or ""), f"{part} lost a name")
    require(not faults, f"the page complains: {faults}")

    plain = browser.new_page(java_script_enabled=False, offline=True)
    plain.goto(url)
    require(plain.inner_text("h1") == HEADLINES[status], "the verdict needs JavaScript")
    require(plain.locator(".steps > tbody").count() == episodes, "the steps need JavaScript")


def check_study(browser: Browser, binary: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    scenarios = folder / "scenarios.csv"
    scenarios.write_text("name,open,close\n<script>attacked=1</script>,8-9,5-7\nunknown,1-9,\n")
    subprocess.run([binary, "batch", NINE, scenarios, "-o", folder], capture_output=True, check=False)
    page = browser.new_page(viewport={"width": 1120, "height": 900}, offline=True)
    page.goto((folder / "report.html").as_uri())
    page.screenshot(path=folder / "report.png", full_page=True)
    require(page.inner_text("h1") == "1 of 2 scenarios verified", "the study's share is wrong")
    require(page.locator(".box rect").count() and not page.locator("script").count(), "the study's page is wrong")
    page.get_by_role("link", name="<script>attacked=1</script>").click()
    require(page.inner_text("h1") == "Verified", "a scenario's link does not lead to its report")


def check_substation(browser: Browser, binary: Path, folder: Path) -> None:
    """The single-line diagram draws every switch, follows the operations, and keeps names as text."""
    folder.mkdir(parents=True, exist_ok=True)
    grid = (ROOT / "tests/data/substations.btt").read_text().replace('"town_cb"', '"<img src=x onerror=attacked=1>"')
    (folder / "grid.btt").write_text(grid)
    target = ["--open", "coupler,c_2,middle 1,ring12", "--close", "c_1"]
    subprocess.run([binary, "run", folder / "grid.btt", *target, "-o", folder], capture_output=True, check=True)
    plan = valid_plan(folder, "verified")
    page = browser.new_page(viewport={"width": 1120, "height": 900}, offline=True)
    page.goto((folder / "report.html").as_uri())
    page.locator("#substations").screenshot(path=folder / "substations.png")

    def drawn() -> dict[str, bool]:
        titles = page.locator(".yard .switch title").all_text_contents()
        return {title.rpartition(": ")[0]: title.endswith("closed") for title in titles}

    closed = {switch["id"]: switch["closed"] for level in plan["voltage_levels"] for switch in level["switches"]}
    require(
        drawn() == closed and len(plan["voltage_levels"]) == 3, "the diagrams do not show the switches at the start"
    )
    numbers = [row["No"] for row in check_sheet(page, folder) if row["Switch"]]
    for operation, number in zip(plan["operations"], numbers, strict=True):
        page.get_by_label("Later operation").click()
        require(page.inner_text(".yard .lead").startswith(f"{number}. "), "the diagram has a numbering of its own")
        closed[operation["switch"]] = operation["action"] == "close"
        require(operation["switch"] in drawn() and drawn().items() <= closed.items(), "the diagram does not step")
        require(page.locator(".yard .worked.now").count() == 1, "the switch being worked is not marked")
    require(page.evaluate("window.attacked === undefined && !document.images.length"), "a switch's name became markup")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the bttc to check")
    parser.add_argument("--keep", type=Path, help="a folder to leave the plans, screenshots and PDFs in")
    options = parser.parse_args()
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    require(chromium, "chromium is not on PATH")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        binary, top = options.binary.resolve(), (options.keep or Path(scratch)).resolve()
        for name, status, arguments in CASES:
            folder = top / name
            command = [binary, *arguments, "-o", folder]
            ran = subprocess.run(command, capture_output=True, text=True, check=False)
            require(ran.returncode == (status != "verified"), f"{name} exits {ran.returncode}:\n{ran.stderr}")
            print(f"{name}: {status}, {(folder / 'report.html').stat().st_size // 1000} kB", flush=True)
            check_page(browser, folder, valid_plan(folder, status))
        check_study(browser, binary, top / "study")
        check_substation(browser, binary, top / "substation")


if __name__ == "__main__":
    main()
