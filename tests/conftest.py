import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pitsim._packages import is_compiled
from tests.what_if import WhatIf

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


def skip_unless(condition, why):
    """A user may lack something that CI must have."""
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


@pytest.fixture(scope="session")
def real_data():
    skip_unless((SHARED / "data").is_dir(), f"the real recordings may not be redistributed; none are in {SHARED}")
    return SHARED / "data"


@pytest.fixture(scope="session")
def compiled():
    skip_unless(is_compiled(), "pitsim was installed without a C compiler")


@pytest.fixture(params=["impact", "shadow"])
def what_if(request, tmp_path):
    return WhatIf(tmp_path, request.param)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    skip_unless(chromium, "Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        yield browser
        browser.close()


@pytest.fixture
def look(browser):
    """Opens a report, and gives its text and how many charts were drawn. It may fetch nothing and raise nothing."""

    def look(path):
        page, faults = browser.new_page(offline=True), []
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace'))")
        assert faults == []
        return page.inner_text("main"), page.locator(".chart").count()

    return look
