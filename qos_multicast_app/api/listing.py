"""Long lists, answered without holding up the controller's event loop."""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from flask import Response, g, has_request_context
from pydantic import BaseModel

from qos_multicast_app.api.queries import Paging

_SHORTEST_TURN_SECONDS = 0.003  # With shorter ones, the pauses would cost more than the work.
_LONGEST_TURN_SECONDS = 0.008  # The most that a list may delay a join.
_LONG_LIST = 100  # Items. A shorter list becomes JSON in one call, well within a turn.
_BLOCK_CHARACTERS = 2**16  # Sent in one write: few system calls, and none of them long.
_SORTED_AT_ONCE = 1000  # Items in one call of `sorted`, which cannot be paused.
_FREED_AT_ONCE = 200  # Models freed in one go, which cannot be paused either.


class _Turn:
    """The time until which lists may be built without a pause.

    Shared by all lists, since one may be built inside another, and many at once.
    """

    ends = 0.0


def keep_pace() -> None:
    """Take turns with the other green threads: as long as theirs, so that neither side starves."""
    if (paused := time.monotonic()) > _Turn.ends:
        time.sleep(0)
        now = time.monotonic()
        _Turn.ends = now + min(max(now - paused, _SHORTEST_TURN_SECONDS), _LONGEST_TURN_SECONDS)


def paced[Item](items: Iterable[Item]) -> Iterator[Item]:
    """The same items, with a turn for the other green threads whenever one is due."""
    for item in items:
        yield item
        keep_pace()


def paced_sort[Item](items: Iterable[Item], key: Callable[[Item], Any]) -> Iterator[Item]:
    """A stable sort in short runs, which are merged at the same pace."""
    keyed, first = ((key(item), item) for item in paced(items)), itemgetter(0)
    runs = list(iter(lambda: sorted(islice(keyed, _SORTED_AT_ONCE), key=first), []))
    return (item for _, item in paced(heapq.merge(*map(_used_up, runs), key=first)))


def paced_list[Item](items: Iterable[Item]) -> list[Item]:
    """A list that is built, and later freed, at that pace.

    Freeing many models at once takes long too, so the reply keeps them and frees them last.
    """
    found = list(paced(items))
    if len(found) > _FREED_AT_ONCE and has_request_context():
        g.setdefault("kept", []).extend(found)
    return found


def _used_up[Item](items: list[Item]) -> Iterator[Item]:
    items.reverse()
    while items:
        yield items.pop()


def _sent(blocks: list[bytes], kept: list[object]) -> Iterator[bytes]:
    yield from paced(blocks)
    for _ in paced(range(0, len(kept), _FREED_AT_ONCE)):
        del kept[-_FREED_AT_ONCE:]


def one_page[Item](items: Iterable[Item], paging: Paging) -> Iterator[Item]:
    """The items that `offset` and `limit` select."""
    return islice(items, paging.offset, paging.limit and paging.offset + paging.limit)


def reply_text(pieces: Iterable[str], mimetype: str) -> Response:
    """An answer of known length, put together from its pieces and sent at that pace."""
    blocks, block, size = [], [], 0
    for piece in paced(pieces):
        block.append(piece)
        if (size := size + len(piece)) > _BLOCK_CHARACTERS:
            blocks.append("".join(block).encode())
            block, size = [], 0
    blocks.append("".join(block).encode())
    return reply_blocks(blocks, mimetype)


def reply_blocks(blocks: list[bytes], mimetype: str = "application/json") -> Response:
    """An answer that is ready, sent block by block at that pace."""
    length = {"Content-Length": str(sum(map(len, blocks)))}
    return Response(_sent(blocks, g.pop("kept", [])), mimetype=mimetype, headers=length)


def reply_large(body: BaseModel) -> Response:
    """A JSON answer whose long lists are written item by item."""
    return reply_text(_as_json(body), "application/json")


def reply_page(name: str, items: Iterable[BaseModel], paging: Paging) -> Response:
    """One page of a list as JSON, under the key `name`, with its `next_offset`.

    Each item becomes text at once, so that only one is in memory as objects.
    """

    def pieces() -> Iterator[str]:
        rest = iter(items)
        yield f'{{"{name}":'
        yield from _as_array(one_page(rest, paging))
        is_last = paging.limit is None or next(rest, None) is None
        yield f',"next_offset":{"null" if is_last else paging.offset + (paging.limit or 0)}}}'

    return reply_text(pieces(), "application/json")


def _as_array(items: Iterable[BaseModel]) -> Iterator[str]:
    yield "["
    for number, item in enumerate(items):
        yield from chain("," * bool(number), _as_json(item))
    yield "]"


def _as_json(model: BaseModel) -> Iterator[str]:
    long = {
        name: value
        for name, value in vars(model).items()
        if type(value) is list and len(value) > _LONG_LIST and isinstance(value[0], BaseModel)
    }
    if not long:
        yield model.model_dump_json()
        return
    rest = model.model_dump_json(exclude=set(long))[1:-1]
    for number, (name, items) in enumerate(long.items()):
        yield f'{"," if number else "{"}"{name}":'
        yield from _as_array(items)
    yield f",{rest}}}" if rest else "}"
