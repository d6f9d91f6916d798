"""QuickFIX as the client, with the whole dictionary of each version and every check on."""

import queue
import subprocess
import sys
import threading

import pytest

from tests.conftest import SHARED, skip_unless
from tests.helpers import ROOT
from tests.live import Server

SETTINGS = """[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
FileStorePath={folder}
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=Y
{dictionaries}
[SESSION]
BeginString={version}
SenderCompID=A
TargetCompID=VENUE
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
HeartBtInt=5
"""


DICTIONARIES = {
    "FIX.4.2": "DataDictionary={0}/FIX42.xml",
    "FIX.4.4": "DataDictionary={0}/FIX44.xml",
    "FIXT.1.1": "TransportDataDictionary={0}/FIXT11.xml\nAppDataDictionary={0}/FIX50SP2.xml\nDefaultApplVerID=9",
}


@pytest.mark.parametrize("version", DICTIONARIES)
def test_it_trades_takes_market_data_and_recovers_missed_fills(tmp_path, version):
    skip_unless((SHARED / "fix").is_dir(), f"QuickFIX's dictionaries are not in {SHARED}")
    dictionaries, is_42 = DICTIONARIES[version].format(SHARED / "fix"), version == "FIX.4.2"
    seen, incoming = [], queue.Queue()

    def read():
        for line in client.stdout:
            direction, _, text = line.rstrip("\x01\n").partition(" ")
            seen.append(dict(field.split("=", 1) for field in text.split("\x01")))
            if direction != "out":
                incoming.put(seen[-1])

    def expect(type, *tags):
        while (message := incoming.get(timeout=30))["35"] != type:
            pass
        return [message.get(str(tag)) for tag in tags]

    def say(line, type, *tags):
        print(line, file=client.stdin, flush=True)
        return expect(type, *tags)

    with Server(tmp_path, "--speed", 0, "--comp-id", "VENUE") as server:
        (tmp_path / "client.cfg").write_text(
            SETTINGS.format(folder=tmp_path, dictionaries=dictionaries, version=version, port=server.fix_port)
        )
        command = [
            sys.executable,
            ROOT / "tests" / "quickfix_initiator.py",
            tmp_path / "client.cfg",
            server.tokens["A"],
        ]
        client = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        try:
            threading.Thread(target=read, daemon=True).start()
            other, terms = server.client("B"), "1=desk 21=1 55=X 54=1 40=2 60=20240401-10:00:00"
            expect("on")
            assert say("c 320=each 321=3", "d", 55) == ["X"]
            assert is_42 or say("x 320=list 559=4", "y", 55) == ["X"]
            assert say(f"D 11=a 38=5 44=99 {terms}", "8", 150) == ["0"]
            assert say("V 262=m 263=1 264=0 265=1 267:269=0 267:269=1 267:269=2 146:55=X", "W", 270) == ["99.0"]
            assert say(f"G 11=b 41=a 38=8 44=99.5 {terms}", "8", 150, 151) == ["5", "8"]
            assert expect("X", 268) == ["2"]
            other.submit("X", "sell", 1)
            assert (expect("8", 150, 14), expect("X", 268)) == (["1" if is_42 else "F", "1"], ["2"])
            assert say(f"D 11=c 38=1 44=1 {terms}", "8", 150, 58) == ["8", "outside_band"]
            assert say("H 11=b 55=X 54=1", "8", 150, 39) == ["1" if is_42 else "I", "1"]
            assert say("H 11=none 55=X 54=1", "8", 150, 39) == ["8" if is_42 else "I", "8"]
            assert say("F 11=d 41=none 55=X 54=1", "9", 102) == ["1"]
            assert say("V 262=z 263=0 264=0 267:269=0 146:55=Z", "Y", 281) == ["0"]
            assert say(f"D 11=m 38=5 44=99 110=2 {terms}", "8", 150, 1) == ["8", "desk"]
            assert say("F 11=d 41=b 55=X 54=2", "9", 39) == ["1"]
            assert say("H 11=all 37=ALL 55=X 54=1", "8", 11, 58) == ["b", "1 of 1"]
            assert say("H 11=held 37=POSITIONS 55=X 54=1", "8", 54, 14) == ["1", "1"]
            if not is_42:
                assert say("AF 584=all 585=7", "8", 11, 912) == ["b", "Y"]
                assert (say("AN 710=p 724=0 1=A", "AO", 727), expect("AP", 704)) == (["1"], ["1"])
            assert say("e 324=s 55=X 263=1", "f", 326) == ["17"]
            for action, status in (
                ("halt", "2"),
                ("resume", "3"),
                ("auction", "14" if is_42 else "21"),
                ("uncross", "17"),
            ):
                server.client("operator").command(action, series="X")
                assert expect("f", 326) == [status]
            say("stop", "off")
            other.submit("X", "sell", 2)
            server.kill()
            server.start()
            server.client("B").submit("X", "sell", 3)
            assert [say("start", "8", 43, 32, 14), expect("8", 43, 32, 14)] == [["Y", "2", "3"], ["Y", "3", "6"]]
            assert say("F 11=e 41=b 55=X 54=1", "8", 150, 14, 6) == ["4", "6", "99.5"]
            say("D 11=f 38=1 55=X 54=1 40=3 99=120 59=1", "8")
            assert say(f"D 11=i 38=9 44=90 111=2 18=6 59=6 432=20240405 {terms}", "8", 111, 432) == ["2", "20240405"]
            say("F 11=j 41=i 55=X 54=1", "8")
            assert is_42 or (say("q 11=g 530=7", "r", 533), expect("8", 150, 40)) == (["1"], ["4", "3"])
        finally:
            client.kill()
            client.wait()
    assert [message for message in seen if message["35"] in ("3", "j")] == []
