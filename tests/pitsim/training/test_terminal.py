"""The pages, in a real browser. None may raise, log an error, or ask anything of another host."""

import re

import pytest
from playwright.sync_api import expect

from tests.floor import ServedClass, case_file

SCRIPT_NAME = "<img src=x onerror=f()>"
expect.set_options(timeout=15_000)


class Room:
    def __init__(self, browser, floor):
        self.browser, self.floor = browser, floor
        self.contexts, self.faults = [], []

    def open(self, url):
        self.contexts.append(self.browser.new_context(viewport={"width": 1366, "height": 768}))
        page = self.contexts[-1].new_page()
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", lambda line: line.type in ("error", "warning") and self.faults.append(line.text))
        for event in ("request", "websocket"):
            page.on(
                event, lambda asked: f"//127.0.0.1:{self.floor.port}/" in asked.url or self.faults.append(asked.url)
            )
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    def trainee(self, name, code=None):
        page = self.open(self.floor.url)
        page.get_by_label("Your name").fill(name)
        page.get_by_label("Join code").fill(code or self.floor.code)
        page.get_by_role("button", name="Join", exact=True).click()
        return page

    def started(self, name):
        self.floor.instruct("control", action="start")
        page = self.trainee(name)
        expect(page.locator("#series")).to_contain_text("Trading")
        return page

    def forgive(self, pattern):
        """The browser logs every refusal and lost connection, whatever the page makes of it."""
        self.faults[:] = [fault for fault in self.faults if not re.search(pattern, fault)]


@pytest.fixture
def room(browser, tmp_path):
    with ServedClass(tmp_path, case_file(tmp_path)) as floor:
        room = Room(browser, floor)
        yield room
        for context in room.contexts:
            context.close()
        assert (room.faults, "Traceback" in floor.log.read_text()) == ([], False)


def rung(page, price, column):
    return page.locator(f'#ladder [data-price="{price}"] > div').nth(
        ["my bids", "bids", "price", "asks", "my asks"].index(column)
    )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_class_trades_is_called_liquidated_and_ranked(room):
    console, a, b = room.open(room.floor.console), room.trainee("A"), room.trainee(SCRIPT_NAME)
    expect(console.locator("#trainees .name")).to_have_text([SCRIPT_NAME, "A"])
    expect(a.locator("#brief")).to_contain_text("Trade with each other.")
    press(console, "Start")
    for page in (a, b):
        expect(page.locator("#series")).to_contain_text("Trading")
        press(page, "10")
    rung(b, 100, "asks").click()
    expect(rung(a, 100, "asks")).to_have_text("10")
    rung(a, 100, "bids").click()
    expect(a.locator("#positions")).to_contain_text("Long 10")
    expect(b.locator("#positions")).to_contain_text("Short 10")
    expect(a.locator("#margin")).to_contain_text("A call comes if it settles at 99 or below.")  # 90 is spare
    rung(a, 96, "bids").click()
    expect(a.locator("#toasts")).to_contain_text(
        "needs 1,000.00 USD more margin (10 x 100.00). Your funds are 1,090.00"
    )

    room.floor.client("operator").command("set", series="X", name="settlement_price", value=97)
    press(console, "Skip ahead")
    expect(a.locator("#status")).to_contain_text("Margin call: you are 210.00 USD short. It is due by Tue 11:00")
    expect(a.locator("#statements")).to_contain_text("(97 − 100) × 10 = −30.00 each, × 10−300.00")
    expect(console.locator("#trainees")).to_contain_text("Call 210.00")
    press(console, "Skip ahead")
    expect(b.locator("#series")).to_contain_text("Trading")
    rung(b, 97, "bids").click()
    expect(rung(b, 97, "my bids")).to_have_text("10first")
    press(console, "Skip ahead")
    expect(a.locator("#toasts")).to_contain_text("The clearing house sold 3 X at 97 for you.")  # 787 covers 7

    for page in (a, b):
        page.reload()
    expect(a.locator("#positions")).to_contain_text("Long 7")
    expect(a.locator("#chart .point")).to_have_count(2)
    a.locator("[role=tab][data-subject=fills]").click()
    expect(a.locator("#fills td:last-child")).to_have_text(["Liquidated", "You took it"])
    expect(b.locator("#name")).to_have_text(SCRIPT_NAME)
    expect(rung(b, 97, "my bids")).to_have_text("7first")

    console.get_by_label("Headline").fill("<script>f()</script>")
    press(console, "Send")
    expect(b.locator("#news")).to_contain_text("<script>f()</script>")
    press(console, "End")
    a.get_by_role("link", name="Read your debrief").click()
    # Nobody was offering, so the forced sale is measured from the last price, 100.
    expect(a.locator(".split td.number")).to_have_text(["−210.00", "0.00", "−13.00", "−90.00", "−313.00", "−313.00"])
    expect(a.locator(".chart .point")).to_have_count(2)
    expect(a.locator("section", has_text="Your trades").locator("td:last-child")).to_have_text(
        ["Took it", "Liquidated"]
    )
    b.get_by_role("link", name="see the leaderboard").click()
    expect(b.locator("#board tbody tr")).to_have_text([f"1{SCRIPT_NAME}+287.0011", "2A−313.0022"])
    with console.expect_download() as download:
        press(console, "Export CSV")
    assert "2,A,2,1,quiet,true,USD,2,-210.00" in download.value.path().read_text("utf-8")


def test_the_ladder_shows_the_queue_holds_still_and_takes_a_double_click_once(room):
    page, other = room.started("A"), room.floor.join("B")
    first = other.submit("X", "buy", 3, 98)
    other.submit("X", "buy", 4, 98)
    rung(page, 98, "bids").dblclick()
    expect(rung(page, 98, "my bids")).to_have_text("17 ahead")
    other.cancel(first.number)
    expect(page.locator("#orders tbody tr")).to_have_text([re.compile("2nd, 4 ahead")])
    expect(rung(page, 108, "price")).to_have_text("MAX108")
    expect(rung(page, 100, "price")).to_have_text("100SR")
    where = rung(page, 100, "price").bounding_box()
    other.submit("X", "buy", 1, 106)
    expect(rung(page, 106, "bids")).to_have_text("1")
    assert rung(page, 100, "price").bounding_box() == where
    page.keyboard.press("Space")
    page.wait_for_function(
        """y => document.querySelector('[data-price="106"]').getBoundingClientRect().y === y""", arg=where["y"]
    )
    room.floor.instruct("control", action="pause")
    expect(page.locator("#status")).to_contain_text("Paused")
    rung(page, 98, "my bids").click()
    expect(page.locator("#orders")).to_contain_text("No working orders")
    assert page.evaluate("document.documentElement.scrollWidth <= 1366 && document.documentElement.scrollHeight <= 768")


def test_the_keyboard_and_the_ticket(room):
    page, other = room.started("A"), room.floor.join("B")
    other.submit("X", "sell", 5, 102)
    other.submit("X", "buy", 5, 98)
    for key in ("2", "ArrowDown", "ArrowDown", "b"):
        page.keyboard.press(key)
    expect(rung(page, 99, "my bids")).to_have_text("5first")
    press(page, "A tick higher")
    expect(rung(page, 100, "my bids")).to_have_text("5first")
    for key in ("ArrowUp", "x"):
        page.keyboard.press(key)
    expect(page.locator("#orders")).to_contain_text("No working orders")
    page.keyboard.press("Shift+B")
    expect(page.locator("#positions")).to_contain_text("Long 5")
    ticket = page.locator("#ticket")
    for kind, lasts, fields, terms in (
        ("Stop", "Today", {"stop_price": "95"}, "marketDAY, stop 95"),
        ("Stop-limit", "Till cancelled", {"stop_price": "96", "price": "94"}, "94GTC, stop 96"),
        (
            "Iceberg",
            "Till a time",
            {"price": "105", "display": "2", "expire_time": "2024-04-01T17:00"},
            "105GTD, shows 2",
        ),
    ):
        ticket.locator("[name=type]").select_option(label=kind)
        ticket.locator("[name=tif]").select_option(label=lasts)
        for name, text in fields.items():
            ticket.locator(f"[name={name}]").fill(text)
        press(page, "▼ Sell")
        expect(page.locator("#orders tbody tr").last).to_contain_text(terms)
    ticket.locator("[name=price]").fill("1,050")
    press(page, "▼ Sell")
    expect(page.locator("#toasts")).to_contain_text("Write 1,050 as 1050 or as 1.050.")
    page.keyboard.press("Escape")
    page.keyboard.press("f")
    expect(page.locator("#positions")).to_contain_text("Flat")
    expect(page.locator("#orders")).to_contain_text("No working orders")
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Recentre the ladder")


def test_a_wrong_code_and_a_taken_name_are_explained(room):
    room.floor.join("A")
    expect(room.trainee("B", "WRONG").get_by_role("alert")).to_contain_text("not the join code")
    expect(room.trainee("a").get_by_role("alert")).to_contain_text("is taken")
    expect(room.open(f"{room.floor.url}/console").get_by_role("alert")).to_contain_text("the instructor's page")
    room.forgive("status of 40[39]")


def test_it_says_when_it_is_stale_comes_back_and_follows_a_new_round(room):
    page = room.started("A")
    rung(page, 98, "bids").click()
    expect(rung(page, 98, "my bids")).to_have_text("1first")
    room.floor.kill()
    expect(page.locator("#status")).to_contain_text("stale")
    rung(page, 97, "bids").click()
    expect(page.locator("#toasts")).to_contain_text("nothing was sent")
    room.floor.start()
    expect(page.locator("#status")).to_contain_text("Paused")
    expect(page.locator("#orders tbody tr")).to_have_count(1)
    room.floor.instruct("round", case="rolling")
    expect(page.locator("#title")).to_have_text("Round 2Rolling before expiry")
    expect(page.locator("#positions")).to_contain_text("Long 20")
    room.forgive("ERR_CONNECTION")


def test_one_person_practises_alone(room):
    page = room.open(room.floor.console)
    press(page, "New round…")
    page.get_by_text("First orders").click()
    press(page, "Begin")
    expect(page.locator("#progress")).to_contain_text("First orders")
    press(page, "Practise alone")
    expect(page.locator("#name")).to_have_text("Instructor")
    press(page, "Start")
    expect(page.locator("#series")).to_contain_text("Trading")
    page.keyboard.press("Shift+B")
    expect(page.locator("#positions")).to_contain_text("Long 1")
