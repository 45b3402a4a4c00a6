"""Draws the manual's pictures from simulated recordings: `make pictures`. It needs Chromium."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

import ecgml
import tutorial
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from serving import npy, serving

DOCS = Path(__file__).resolve().parent


def all_grades(duration_s, leads, rhythm_s, unusable_s):
    made = simulate(duration_s, 250, leads=leads, noise="baseline", snr_db=14, seed=4)
    record = with_burst(made.record, made.beats, "muscle", 3, rhythm_s)
    return with_burst(record, made.beats, "motion", -6, unusable_s)


def draw_review(page):
    record = all_grades(60, ["I", "II"], (3.5, 7), (8.5, 14))
    about = {"fs": record.fs, "leads": "I,II", "unit": "mV", "person": "P-017"}
    with serving(Path("store")) as server:
        reviewer = server.client("reviewer", "clinic")
        sent = reviewer.upload(npy(record.signal), "simulated.npy", **about).json()
        reviewer.finished(sent["id"])
        page.goto(server.url)
        page.get_by_label("Your token").fill(reviewer.token)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("Worklist")
        page.goto(f"{server.url}/recordings/{sent['id']}")
        page.wait_for_load_state("networkidle")
        paper = page.locator(".u-over").bounding_box()
        for start_px, end_px, key, grade in ((10, 330, "F", "full"), (370, 700, "R", "rhythm")):
            page.mouse.move(paper["x"] + start_px, paper["y"] + 100)
            page.mouse.down()
            page.mouse.move(paper["x"] + end_px, paper["y"] + 100, steps=3)
            page.mouse.up()
            page.keyboard.press(key)
            expect(page.locator("#status")).to_contain_text(grade)
        page.screenshot(path=DOCS / "review.png")


def draw_tutorial(page):
    tutorial.follow()
    (DOCS / "tutorial").mkdir(exist_ok=True)
    for picture in Path().glob("*.png"):
        shutil.copy(picture, DOCS / "tutorial")
    page.set_viewport_size({"width": 1100, "height": 1010})
    page.goto(Path("first.html").resolve().as_uri())
    page.screenshot(path=DOCS / "tutorial/report.png")


if __name__ == "__main__":
    ecgml.plot(all_grades(30, ["I"], (8, 14), (20, 25))).savefig(DOCS / "check.png", dpi=80)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        draw_review(browser.new_page(viewport={"width": 1280, "height": 800}))
        draw_tutorial(browser.new_page())
