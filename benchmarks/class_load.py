"""Simulated trainees. Like the browser terminal, each holds one stream and sends orders by HTTP.

The client is as light as it can be, since it shares the machine. An order is timed from its sending, because the
lateness of a sleep would swell the lone trainee's figure and so flatter the ratio.
"""

import asyncio
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec
from websockets.asyncio.client import connect

from tests.floor import ServedClass

CODE = "UX-6.12"
CHANNELS = ["round", "news", "bars", "account", "desk", "queue", f"market:{CODE}"]
MOST_RESTING = 5


class Prices(msgspec.Struct):
    bid: str | None
    ask: str | None


class Order(msgspec.Struct):
    number: int
    status: str


class Message(msgspec.Struct):
    channel: str
    seq: int = 0
    series: Prices | None = None
    orders: list[Order] = []


decode_frame, decode_order = msgspec.json.Decoder(list[Message]).decode, msgspec.json.Decoder(Order).decode


@dataclass
class Trainee:
    token: str
    prices: Prices | None = None
    numbers: dict[str, int] = field(default_factory=dict)
    book_updates: int = 0
    gaps: int = 0
    resting: dict[int, None] = field(default_factory=dict)
    acknowledged: set[int] = field(default_factory=set)
    streamed: set[int] = field(default_factory=set)
    latencies: list[float] = field(default_factory=list)

    async def listen(self, port: int) -> None:
        async with connect(f"ws://127.0.0.1:{port}/api/v1/stream", proxy=None, compression=None) as socket:
            await socket.send(msgspec.json.encode({"token": self.token, "channels": CHANNELS}).decode())
            async for frame in socket:
                for message in decode_frame(frame):
                    self._hear(message)

    async def trade(self, port: int, start: float, seconds: int, chance: random.Random) -> None:
        """Four orders in five rest at the best price, and the oldest is cancelled to make room. The fifth trades."""
        line = await asyncio.open_connection("127.0.0.1", port)
        for second in range(seconds):
            await asyncio.sleep(start + second + chance.random() - time.perf_counter())
            side, rests = chance.choice(("buy", "sell")), chance.random() < 0.8
            price = (self.prices.bid if side == "buy" else self.prices.ask) if rests else None
            body = msgspec.json.encode({"series": CODE, "side": side, "quantity": 1, "price": price, "id": second})
            sent = time.perf_counter()
            order = decode_order(await self._ask(*line, "POST /api/v1/orders", body))
            self.latencies.append(time.perf_counter() - sent)
            assert order.status != "rejected"
            self.acknowledged.add(order.number)
            if len(self.resting) >= MOST_RESTING:
                await self._ask(*line, f"DELETE /api/v1/orders/{next(iter(self.resting))}", b"")
        line[1].close()

    def _hear(self, message: Message) -> None:
        if message.channel != "clock":
            self.gaps += message.seq != self.numbers.get(message.channel, message.seq - 1) + 1
            self.numbers[message.channel] = message.seq
        if message.series:
            self.prices = message.series
            self.book_updates += 1
        for order in message.orders:
            self.streamed.add(order.number)
            if order.status == "open":
                self.resting[order.number] = None
            else:
                self.resting.pop(order.number, None)

    async def _ask(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, what: str, body: bytes) -> bytes:
        head = f"{what} HTTP/1.1\r\nHost: pitsim\r\nAuthorization: Bearer {self.token}\r\nContent-Length: {len(body)}"
        writer.write(f"{head}\r\n\r\n".encode() + body)
        headers = await reader.readuntil(b"\r\n\r\n")
        return await reader.readexactly(int(headers.partition(b"content-length: ")[2].split()[0]))


async def hold_class(
    floor: ServedClass, names: list[str], seconds: int, each_second: Callable[[], object]
) -> list[Trainee]:
    trainees = [Trainee(floor.tokens[name]) for name in names]
    streams = [asyncio.ensure_future(trainee.listen(floor.port)) for trainee in trainees]
    while not all(trainee.prices for trainee in trainees):
        await asyncio.sleep(0.1)
    for trainee in trainees:
        trainee.book_updates = 0

    async def watch() -> None:
        for second in range(1, seconds + 1):
            await asyncio.sleep(start + second - time.perf_counter())
            each_second()

    start = time.perf_counter()
    await asyncio.gather(
        watch(), *(each.trade(floor.port, start, seconds, random.Random(n)) for n, each in enumerate(trainees))
    )
    await asyncio.sleep(0.3)  # for the last orders' updates
    assert not any(stream.done() for stream in streams)
    for stream in streams:
        stream.cancel()
    return trainees
