"""The part of an asynchronous actor through which a cluster's other nodes reach a run."""

import asyncio
import secrets


class Mailbox:
    def __init__(self) -> None:
        self._requests: asyncio.Queue[tuple[str, bytes] | None] = asyncio.Queue()
        self._answers: dict[str, asyncio.Future[bytes]] = {}

    async def ask(self, request: bytes) -> bytes:
        key = secrets.token_hex(8)
        self._answers[key] = asyncio.get_running_loop().create_future()
        self._requests.put_nowait((key, request))
        return await self._answers[key]

    async def next_request(self) -> tuple[str, bytes] | None:
        return await self._requests.get()

    async def answer(self, key: str, answer: bytes) -> None:
        if key in self._answers:
            self._answers.pop(key).set_result(answer)

    async def close_mailbox(self) -> None:
        self._requests.put_nowait(None)
