"""An order file is read, processed, cleared and written out, and then replayed as a recording."""

import csv
import gzip
import io
import json
from contextlib import suppress
from pathlib import Path

from fuzz.live import MARKET_FILE
from fuzz.targets import recordings
from gateway.market_file import read_market
from pitsim import Exchange, InputError, read_flow

MARKET = read_market(MARKET_FILE)
TRADING = b"""time,action,series,account,id,side,quantity,price,tif,flags,stop_price,display,expire_time
2024-04-01 10:01:00,new,X,B,iceberg,sell,12,101,gtc,,,4,
2024-04-01 10:02:00,new,X,A,an id of some length,buy,9,101,ioc,,,,
2024-04-01 10:03:00,new,X,A,stop,sell,5,,,reduce_only,99,,
2024-04-01 10:04:00,new,X,B,passive,buy,6,99,gtd,post_only,,,2024-04-01 15:00
2024-04-01 10:05:00,amend,,B,passive,,7,98,,,,,
2024-04-01 10:06:00,new,X,A,whole,sell,2,98,fok,,,,
2024-04-01 10:07:00,cancel,,B,iceberg,,,,,,,,
2024-04-01 10:08:00,new,X,B,edge,buy,1,110,gtc,,,,
2024-04-02 09:40:00,new,X,A,early,sell,1,104,,,,,
"""
DECISIONS = b"""time,action,series,account,id,side,quantity,price,tif,name,value,haircut
2024-04-01 10:00:00,fixing,,,,,,,,EUR/USD,1.1,
2024-04-01 10:01:00,new,X,B,1,sell,10,100,,,,
2024-04-01 10:01:00,new,X,A,2,buy,10,100,,,,
2024-04-01 10:01:00,new,Y,B,3,sell,3,7.5,,,,
2024-04-01 10:01:00,new,Y,A,4,buy,2,7.5,,,,
2024-04-01 10:02:00,deposit,,A,,,,,,USD,10,
2024-04-01 10:02:00,withdraw,,B,,,,,,USD,10,
2024-04-01 10:02:00,pledge,,A,bond,,,,,USD,50,0.2
2024-04-01 10:02:00,release,,A,bond,,,,,USD,5,
2024-04-01 10:03:00,list,Z,,,,,,,,family=plain reference_price=5,
2024-04-01 10:04:00,halt,X,,,,,,,,,
2024-04-01 10:05:00,resume,X,,,,,,,,,
2024-04-01 10:06:00,auction,Z,,,,,,,,,
2024-04-01 10:07:00,uncross,Z,,,,,,,,,
2024-04-01 10:08:00,suspend,,M,,,,,,,,
2024-04-01 10:09:00,reinstate,,M,,,,,,,,
2024-04-01 15:00:00,set,X,,,,,,,settlement_price,92,
2024-04-02 10:00:00,new,X,B,5,buy,8,92,gtc,,,
2024-04-02 12:00:00,fixing,,,,,,,,X,8,
2024-04-02 12:01:00,set,X,,,,,,,initial_margin,150,
2024-04-02 12:02:00,liquidate,,A,,,,,,,,
2024-04-02 12:03:00,cancel_all,,B,,,,,,,,
2024-04-02 12:04:00,terminate,Z,,,,,,,,,
"""
SPREADSHEET = """sep=;
Заявки;;
Дата;Час;Дія;Серія;Рахунок;ID;Сторона;Кількість;Ціна, грн;Назва;Значення
01.04.2024;10:01;;X;B;"a ""b"" c";Продаж;1\xa0200;101,0;;
01/04/2024;10:02:03,5 AM;;Y;Анна;2;B;5.0;7,500;;
13/04/2024 0:00;10:03 UTC+2;fixing;;;;;;;X;1.008,5%
14-Apr-24;10:04;set;X;;;;;;last_trading_day;15.04.24
"""


def run(data: bytes, folder: Path) -> None:
    (path := folder / "flow").write_bytes(data)
    exchange = Exchange(MARKET)
    with suppress(InputError):
        exchange.process(read_flow(path, MARKET))
        exchange.close_day()
    exchange.write_tables(folder / "tables")
    recordings.play(path)


def seeds() -> list[bytes]:
    rows = csv.DictReader(io.StringIO(TRADING.decode()))
    json_lines = "\n".join(json.dumps({key: cell for key, cell in row.items() if cell}) for row in rows).encode()
    examples = [path.read_bytes() for path in sorted(Path(__file__).parents[2].glob("examples/*/flow.csv"))]
    # The examples' own days are over when this market opens, so only their replay goes far.
    saved = [SPREADSHEET.encode(encoding) for encoding in ("utf-8", "cp1251", "utf-16")]
    return [TRADING, DECISIONS, json_lines, gzip.compress(TRADING, mtime=0), *examples[:3], *saved]
