"""A binary min-heap for kernels, in an array of records with a `key` and an `item`."""

from typing import Any

from gridwright.kernels.jit import inner


@inner
def push(heap: Any, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    slot = size
    while slot and heap[(slot - 1) >> 1].key > key:
        parent = (slot - 1) >> 1
        heap[slot].key, heap[slot].item = heap[parent].key, heap[parent].item
        slot = parent
    heap[slot].key, heap[slot].item = key, item
    return size + 1


@inner
def pop(heap: Any, size: int) -> int:
    """Remove and return the item of the least key. The caller lowers the size by one."""
    top: int = heap[0].item
    size -= 1
    key, item, slot = heap[size].key, heap[size].item, 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and heap[child + 1].key < heap[child].key:
            child += 1
        if heap[child].key >= key:
            break
        heap[slot].key, heap[slot].item = heap[child].key, heap[child].item
        slot = child
    heap[slot].key, heap[slot].item = key, item
    return top
