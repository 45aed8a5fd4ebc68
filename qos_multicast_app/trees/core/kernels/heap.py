"""A binary min-heap of the items 0 to n - 1, whose keys can change.

Row 0 holds the size as its `item`, rows 1 to size hold the heap, and `place` is indexed by item.
"""

import numpy as np

from .graph import Records, whole
from .jit import inner

_ROW = np.dtype([("key", "f8"), ("item", "i4"), ("place", "i4")])


def new_heap(item_count: int) -> Records:
    return np.zeros(item_count + 1, _ROW)


@inner
def is_empty(heap: Records) -> bool:
    return heap[0]["item"] == 0


@inner
def least_key(heap: Records) -> float:
    return heap[1]["key"]


@inner
def least_item(heap: Records) -> int:
    return whole(heap[1]["item"])


@inner
def _put(heap: Records, place: int, item: int, key: float) -> None:
    heap[place]["key"] = key
    heap[place]["item"] = item
    heap[item]["place"] = place


@inner
def push(heap: Records, item: int, key: float) -> None:
    """Add the item, or lower its key; a higher key is ignored."""
    place = whole(heap[item]["place"])
    if place == 0:
        heap[0]["item"] += 1
        place = whole(heap[0]["item"])
    elif heap[place]["key"] <= key:
        return
    while place > 1 and heap[place >> 1]["key"] > key:
        _put(heap, place, whole(heap[place >> 1]["item"]), heap[place >> 1]["key"])
        place >>= 1
    _put(heap, place, item, key)


@inner
def pop(heap: Records) -> int:
    least = least_item(heap)
    size = whole(heap[0]["item"]) - 1
    heap[0]["item"] = size
    item, key = whole(heap[size + 1]["item"]), heap[size + 1]["key"]
    place = 1
    while 2 * place <= size:
        child = 2 * place
        child += heap[child + 1]["key"] < heap[child]["key"]
        if heap[child]["key"] >= key:
            break
        _put(heap, place, whole(heap[child]["item"]), heap[child]["key"])
        place = child
    _put(heap, place, item, key)
    heap[least]["place"] = 0
    return least


@inner
def clear(heap: Records) -> None:
    for place in range(1, heap[0]["item"] + 1):
        heap[heap[place]["item"]]["place"] = 0
    heap[0]["item"] = 0
