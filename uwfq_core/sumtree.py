"""A sorted map from keys to integers, with prefix sums in logarithmic time."""

from bisect import bisect_left

Key = tuple[int, ...]
_FANOUT = 64


class _Node:
    """A B+ tree node. `keys[i]` bounds child i from above; in a leaf it is the entry's key."""

    __slots__ = ("children", "keys", "sums")

    def __init__(self, keys: list[Key], sums: list[int], children: list["_Node"]) -> None:
        self.keys = keys
        self.sums = sums
        self.children = children

    def split(self) -> "_Node":
        """Moves the lower half into a new node."""
        half = len(self.keys) // 2
        lower = _Node(self.keys[:half], self.sums[:half], self.children[:half])
        del self.keys[:half], self.sums[:half], self.children[:half]
        return lower


class SumTree:
    """Keys are unique. Nodes go when they are empty and are never merged, so the height is
    logarithmic in the number of insertions since the tree was last nearly empty."""

    __slots__ = ("_root", "count", "total")

    def __init__(self) -> None:
        self._root = _Node([], [], [])
        self.count = 0
        self.total = 0

    def insert(self, key: Key, value: int) -> None:
        self.count += 1
        self.total += value
        node, path = self._root, []
        while node.children:
            at = bisect_left(node.keys, key)
            if at == len(node.keys):
                at -= 1
                node.keys[at] = key
            node.sums[at] += value
            path.append((node, at))
            node = node.children[at]
        at = bisect_left(node.keys, key)
        node.keys.insert(at, key)
        node.sums.insert(at, value)
        while len(node.keys) > _FANOUT:
            if not path:
                self._root = _Node([node.keys[-1]], [self.total], [node])
                path.append((self._root, 0))
            lower = node.split()
            node, at = path.pop()
            moved = sum(lower.sums)
            node.sums[at] -= moved
            node.keys.insert(at, lower.keys[-1])
            node.sums.insert(at, moved)
            node.children.insert(at, lower)

    def remove(self, key: Key) -> int:
        """Removes a key that is there, and returns its value."""
        node, path = self._root, []
        while node.children:
            at = bisect_left(node.keys, key)
            path.append((node, at))
            node = node.children[at]
        at = bisect_left(node.keys, key)
        del node.keys[at]
        value = node.sums.pop(at)
        for parent, at in reversed(path):
            if node.keys:
                parent.sums[at] -= value
            else:
                del parent.keys[at], parent.sums[at], parent.children[at]
            node = parent
        while len(self._root.children) == 1:
            self._root = self._root.children[0]
        self.count -= 1
        self.total -= value
        return value

    def add(self, key: Key, change: int) -> None:
        """Changes the value of a key that is there."""
        self.total += change
        node = self._root
        while True:
            at = bisect_left(node.keys, key)
            node.sums[at] += change
            if not node.children:
                return
            node = node.children[at]

    def first(self) -> Key:
        node = self._root
        while node.children:
            node = node.children[0]
        return node.keys[0]

    def through(self, key: Key) -> int:
        """The sum of the values up to and including that of a key that is there."""
        node, total = self._root, 0
        while node.children:
            at = bisect_left(node.keys, key)
            total += sum(node.sums[:at])
            node = node.children[at]
        return total + sum(node.sums[: bisect_left(node.keys, key) + 1])
