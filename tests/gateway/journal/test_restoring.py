"""Backups, and folders that are damaged or only partly restored."""

import shutil
import threading
from datetime import timedelta
from itertools import count

import pytest

import pitsim
from gateway.journal import copies, journal, recovery
from gateway.journal.history import History
from tests.gateway.journal.test_closed_days import START, close_if_due, pass_hours, stored_venue
from tests.gateway.journal.test_journal import BUSY_MARKET, everything, open_live
from tests.helpers import ROOT, command_line
from tests.live import Server


class Folder:
    """Two closed days and an open one, of 30 orders each. Every order has a record, and every other one trades."""

    def __init__(self, home, price=100):
        home.mkdir(exist_ok=True)
        self.data, self.market, self.out = home / "data", home / "market.toml", home / "recovered"
        self.market.write_text(BUSY_MARKET)
        exchange = open_live(self.data, self.market, START)
        self.journals = []  # as each day left it
        for day in range(3):
            if day:
                pass_hours(exchange, 24)
                close_if_due(exchange)
            self.starts = []  # of the day's records
            for number in range(30):
                exchange.commit()
                self.starts.append(exchange.journal.size)
                name, side = ("A", "C", "C", "A")[number % 4], ("buy", "sell")[number % 2]
                exchange.submit(exchange.register.account(name), "X", side, 1, price, id=f"order {day}.{number}")
            exchange.commit()
            self.journals.append((self.data / "journal").read_bytes())
        exchange.close()
        venue = stored_venue(self.data)
        assert (venue.register.orders.count - 1, venue.register.trades.count - 1) == (90, 45)
        self.whole = everything(venue)

    def files(self):
        return {path: path.read_bytes() for path in self.data.rglob("*") if path.is_file()}

    def refusal(self):
        """Why it does not open. That must change nothing."""
        before = self.files()
        with pytest.raises(pitsim.InputError) as refused:
            open_live(self.data, self.market, START)
        assert self.files() == before and f"pitsim recover {self.data}" in str(refused.value)
        return str(refused.value)

    def recover(self):
        before = self.files()
        _, losses = recovery.recover(self.data, self.out, None, "test")
        assert self.files() == before
        return "\n".join(losses)

    def damage(self, name, place):
        content = bytearray((self.data / name).read_bytes())
        content[place] ^= 0x40
        (self.data / name).write_bytes(content)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "BYTES_TO_A_SNAPSHOT", 6000)
    return Folder(tmp_path)


@pytest.mark.parametrize("lost", ["a whole record", "half a record", "all but the opening", "two days", "the file"])
def test_the_snapshots_make_good_a_short_journal(folder, lost):
    path, whole = folder.data / "journal", folder.journals[2]
    kept = {"a whole record": whole[: folder.starts[-1]], "half a record": whole[: folder.starts[9] + 50]}
    path.write_bytes((kept | {"all but the opening": whole[: folder.starts[0] - 9]}).get(lost, folder.journals[0]))
    if lost == "the file":
        path.unlink()
    folder.refusal()
    assert "come from the snapshots" in folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole
    with pytest.raises(pitsim.InputError, match="has a gap, so it cannot be replayed"):
        pitsim.read_recording(folder.out)
    exchange = open_live(folder.out, folder.market, START + 80 * 3600 * 10**9)
    close_if_due(exchange)
    exchange.close()
    assert stored_venue(folder.out).register.orders.count == 91


def test_the_snapshots_bridge_damage_and_the_journal_goes_on_from_them(folder):
    snapshots = (folder.data / "snapshots").read_bytes()
    (folder.data / "snapshots").write_bytes(snapshots[:-1])  # so the journal alone has the last orders
    folder.damage("journal", folder.starts[1] + 30)
    assert f"offset {folder.starts[1]} is damaged" in folder.refusal()
    folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole


def test_with_no_snapshots_all_before_the_damage_is_kept(folder):
    (folder.data / "snapshots").unlink()
    folder.damage("journal", folder.starts[20] + 30)
    folder.refusal()
    assert "the 11 whole records" in folder.recover()  # nine orders, and the two records of the stop
    assert stored_venue(folder.out).register.orders.count - 1 == 80


def test_an_old_journal_among_later_days_with_no_snapshots(folder):
    (folder.data / "snapshots").unlink()
    (folder.data / "journal").write_bytes(folder.journals[0])
    assert "is older than the closed day 000001-2024-04-01" in folder.refusal()
    assert "all that has happened since the day 000002-2024-04-02 closed is lost" in folder.recover()
    assert stored_venue(folder.out).register.orders.count - 1 == 60


def test_a_damaged_snapshot_does_not_hide_a_later_one(folder):
    folder.damage("snapshots", 50)
    (folder.data / "journal").write_bytes(folder.journals[2][: folder.starts[25]])
    assert "snapshots say that it had at least" in folder.refusal()
    folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole


@pytest.mark.parametrize("name", ["000001-2024-04-01.register", "000002-2024-04-02.register"])
def test_a_register_of_another_history_gives_way_to_its_journal(folder, tmp_path, name):
    shutil.copy(Folder(tmp_path / "other", 101).data / "days" / name, folder.data / "days")
    assert "is not the day that the next one follows" in folder.refusal()
    folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole
    (folder.out / "journal").unlink()  # the register that was made again is as good as the first
    assert (
        stored_venue(recovery.recover(folder.out, tmp_path / "again", None, "")[0].folder).register.orders.count == 61
    )


def test_journals_of_another_history(folder, tmp_path):
    other = Folder(tmp_path / "other", 101).data
    shutil.copy(other / "days" / "000001-2024-04-01.journal.packed", folder.data / "days")
    with pytest.raises(pitsim.InputError, match="is not the journal of"):
        pitsim.read_recording(folder.data)
    shutil.copy(other / "journal", folder.data)
    folder.refusal()
    assert "does not follow on from the last closed day" in folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole


def test_a_register_that_is_damaged_anywhere_stops_the_start(folder):
    path = folder.data / "days" / "000001-2024-04-01.register"
    folder.damage(path, path.read_bytes().index(b"id_hashes") + 15)
    assert "register: is damaged" in folder.refusal()


@pytest.mark.parametrize("day", ["000001-2024-04-01", "000002-2024-04-02"])
def test_a_lost_register_is_made_again_from_its_journal(folder, day):
    (folder.data / "days" / f"{day}.register").unlink()
    assert f"{day}.register: is missing" in folder.refusal()
    folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole


@pytest.mark.parametrize("lost", [["journal"], ["journal", "snapshots"]])
def test_the_last_register_may_be_lost_with_the_open_journal(folder, lost):
    for name in ("days/000002-2024-04-02.register", *lost):
        (folder.data / name).unlink()
    folder.recover()
    exchange = open_live(folder.out, folder.market, START + 49 * 3600 * 10**9)
    close_if_due(exchange)
    exchange.close()
    venue = stored_venue(folder.out)
    assert everything(venue) == folder.whole if lost == ["journal"] else venue.register.orders.count - 1 == 60


def test_a_later_day_of_an_abandoned_history_is_left_out(folder, tmp_path):
    other = Folder(tmp_path / "other", 101)
    exchange = open_live(other.data, other.market, START + 80 * 3600 * 10**9)
    close_if_due(exchange)
    exchange.close()
    for path in other.data.glob("days/000003-*"):
        shutil.copy(path, folder.data / "days")
    folder.refusal()
    assert "are of another history, and are left out" in folder.recover()
    assert everything(stored_venue(folder.out)) == folder.whole


def test_a_closed_days_journal_is_needed_only_to_replay_it(folder):
    (folder.data / "days" / "000001-2024-04-01.journal.packed").unlink()
    assert everything(stored_venue(folder.data)) == folder.whole
    with pytest.raises(pitsim.InputError, match=r"journal\.packed: is missing"):
        pitsim.read_recording(folder.data)


@pytest.mark.parametrize("name", ["days/000001-2024-04-01.journal.packed", "days/000002-2024-04-02.register"])
def test_a_backup_of_a_damaged_day_fails_and_leaves_nothing(folder, name):
    folder.damage(name, 60)
    with pytest.raises(pitsim.InputError, match=f"{folder.data / name}: is damaged"):
        copies.back_up(folder.data, folder.out)
    assert sorted(path.name for path in folder.data.parent.iterdir()) == ["data", "market.toml"]


@pytest.mark.parametrize("name", ["format-1", "format-1-overnight", "format-2"])
def test_an_earlier_format_is_recovered_whole(tmp_path, name):
    data = shutil.copytree(ROOT / "tests" / "data" / name, tmp_path / "data")
    whole = everything(stored_venue(data))
    assert recovery.recover(data, tmp_path / "out", None, "test")[1] == []
    assert everything(stored_venue(tmp_path / "out")) == whole
    (tmp_path / "market.toml").write_text(History(data).opening.market + "\n# of another length")
    (data / "snapshots").unlink(missing_ok=True)
    (data / "journal").write_bytes((data / "journal").read_bytes().replace(b"market", b"marker", 1))
    recovery.recover(data, tmp_path / "with the market", tmp_path / "market.toml", "test")
    assert everything(stored_venue(tmp_path / "with the market")) == whole


def test_a_first_day_with_no_journal_needs_its_market_file(tmp_path):
    (market := tmp_path / "market.toml").write_text(BUSY_MARKET)
    exchange = open_live(tmp_path / "data", market, START)
    exchange.submit(exchange.register.account("A"), "X", "buy", 1, 100)
    exchange.close()
    (tmp_path / "data" / "journal").unlink()
    with pytest.raises(pitsim.InputError, match="give that as --market"):
        recovery.recover(tmp_path / "data", tmp_path / "out", None, "test")
    recovery.recover(tmp_path / "data", tmp_path / "out", market, "test")
    assert everything(stored_venue(tmp_path / "out")) == everything(exchange.venue)


def test_a_torn_end_is_kept_aside(folder):
    with (folder.data / "journal").open("ab") as file:
        file.write(b"half of a record")
    open_live(folder.data, folder.market, START).close()
    assert [path.read_bytes() for path in (folder.data / "cut-off").iterdir()] == [b"half of a record"]


def test_the_commands(folder):
    (folder.data / "journal").write_bytes(folder.journals[2][: folder.starts[3]])
    before = folder.files()
    done = command_line("serve", folder.market, "--data", folder.data, "--port", 0, "--fix-port", 0)
    assert (done.returncode, folder.files()) == (2, before)
    done = command_line(*done.stderr.split("`")[1].split()[1:])
    assert (done.returncode, done.stdout[:24]) == (0, "90 orders and 45 trades,")
    assert everything(stored_venue(folder.data.with_name("data-recovered"))) == folder.whole


def test_backups_of_a_running_server_have_all_that_it_had_acknowledged(tmp_path):
    with Server(tmp_path, "--speed", 0, "--durability", "process") as server:
        numbers, stop = [0], threading.Event()

        def trade():
            with server.client("A") as a, server.client("operator") as operator:
                for number in count():
                    numbers.append(a.submit("X", "buy", 1, 99).number)
                    if number % 5 == 4:
                        operator.set_clock(operator.clock().time + timedelta(1))
                    if stop.is_set():
                        return

        (thread := threading.Thread(target=trade)).start()
        try:
            for number in count():
                acknowledged = numbers[-1]
                days = copies.back_up(server.data, tmp_path / f"backup {number}").days
                assert stored_venue(tmp_path / f"backup {number}").register.orders.count > acknowledged
                if len(days) >= 10 or not thread.is_alive():
                    break
        finally:
            stop.set()
            thread.join()
        assert len(days) >= 10
        assert command_line("backup", server.data, "--out", tmp_path / "last").returncode == 0
        assert "is there already" in command_line("backup", server.data, "--out", tmp_path / "last").stderr
        server.kill()
        shutil.rmtree(server.data)
        (tmp_path / "last").rename(server.data)
        server.start()
        assert server.client("A").order(numbers[-1]).quantity == 1  # and its token works
        assert len(History(server.data).days) >= 10


def test_verify_notices_an_added_file(tmp_path):
    with Server(tmp_path) as server:
        assert command_line("export", server.data, "--out", tmp_path / "out").returncode == 0
        (tmp_path / "out" / "corrections.csv").write_text("account,amount\nA,100\n")
        done = command_line("verify", tmp_path / "out")
        assert (done.returncode, "corrections.csv: was not signed" in done.stderr) == (1, True)
        (tmp_path / "out" / "public-key.pem").write_text("another key")
        assert (
            "is not the key" in command_line("verify", tmp_path / "out", "--key", server.data / "public-key.pem").stderr
        )
        assert "also holds corrections.csv" in command_line("export", server.data, "--out", tmp_path / "out").stderr
