"""The report in a real browser."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from tests.sweeps.analysis.made_up import product, stored

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--window-size=1200,900",
]


@pytest.fixture(scope="module")
def browser():
    chromium, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not chromium or not driver:
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + (["--no-sandbox"] if is_root else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # Naming the driver keeps Selenium from downloading one.
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def open_report(browser, relopt, tmp_path):
    """Opens a report, and afterwards checks that it logged no error and asked for nothing."""
    page = tmp_path / "report.html"

    def open_it(results):
        assert relopt("report", results.url, "--out", page).status == 0
        browser.get_log("performance")
        browser.get(page.as_uri())
        wait_for_plots(browser)

    yield open_it
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {
        each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"
    }
    assert {url for url in asked if not url.startswith(("data:", "blob:"))} == {page.as_uri()}


def shown(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].filter(each => !each.closest('[hidden]'))"
    return browser.execute_script(script, selector)


def wait_for_plots(browser):
    WebDriverWait(browser, 60).until(
        lambda _: len(shown(browser, ".plot .cartesianlayer")) == len(shown(browser, ".plot")) > 0
    )


def hover_over_best_design(browser):
    point = shown(browser, "#price [data-chooser] .point")[-1]
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", point)

    def label(_):
        ActionChains(browser).move_to_element(point).move_by_offset(1, 0).perform()
        return browser.execute_script("return document.querySelector('.hovertext')?.textContent")

    return WebDriverWait(browser, 60).until(label)


def test_the_controls_change_what_is_shown(five_stage, browser, open_report):
    open_report(five_stage)
    assert "ranks first after exact" in browser.find_element(By.ID, "findings").text
    first = hover_over_best_design(browser)
    Select(browser.find_element(By.ID, "scenario")).select_by_visible_text("stage_s4_r = 0.8")
    wait_for_plots(browser)
    best = five_stage.frontier(filters=[("stage_s4_r", "==", 0.8)])["reliability"].max()
    assert f"{best:.3f}"[:4] in shown(browser, "#price tbody tr")[-1].text
    assert hover_over_best_design(browser) != first
    assert len(shown(browser, "#misses .heatmaplayer image")) == 3

    assert len(shown(browser, "#solvers tbody tr")) == 5
    Select(browser.find_element(By.ID, "ranking")).select_by_index(1)
    wait_for_plots(browser)
    assert len(shown(browser, "#solvers tbody tr")) == 12


def test_names_stay_text(browser, open_report, tmp_path):
    name = "</script><script>window.ran=1</script><b>&amp;%{x}$a$ 泵"
    axis = f"stage_{name}_r"
    rows = product(**{axis: [0.5, 0.6], "budget_cost": [1, 2], "state": [name, "b"]})
    rows = rows.assign(gap=[0, 0.1, 0.2, 0.3] * 2, **{f"x_{name}": 2, f"option_{name}": name, name: 1.0})
    resources = ["cost", name]
    open_report(
        stored(
            tmp_path / "<i>", rows, {"guess": ["state"]}, resources=resources, frontier_resources=resources
        )
    )
    assert browser.execute_script("return window.ran") is None
    assert browser.find_element(By.TAG_NAME, "h1").text == "<i>"
    assert Select(browser.find_element(By.ID, "scenario")).options[0].text == f"{axis} = 0.5"
    assert f"{name}: 2 × {name}" in hover_over_best_design(browser)
    titles = [
        title.get_attribute("textContent") for title in shown(browser, ".xtitle, .ytitle, .cbtitle text")
    ]
    assert {axis, name} <= set(titles)
