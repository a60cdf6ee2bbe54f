"""Counts the open BEGIN ... END blocks of a script.

BEGIN and END are not reserved: they also name columns, parameters and fields, and END closes a
CASE expression. They count only where a statement of the script can start.
"""

_OTHER_ENDS = {"IF", "WHILE", "LOOP", "REPEAT", "FOR", "CASE"}
_BODY_FOLLOWS = {"ELSE", "LOOP", "REPEAT"}
_BODY_AFTER = dict.fromkeys(("IF", "ELSEIF", "CASE", "WHEN"), "THEN") | {"WHILE": "DO", "FOR": "DO"}
_BEFORE_NAME = {".", ":", "AS"}


def is_script(words: list[str]) -> bool:
    """Given a statement's first tokens, in upper case."""
    return words[:1] == ["BEGIN"] or words[1:3] == [":", "BEGIN"]


class Blocks:
    """Reads a script from one semicolon to the next."""

    def __init__(self) -> None:
        self.used = False
        self._depth = 0

    def read(self, words: list[str]) -> int:
        """The number of blocks that are open after these tokens."""
        self.used = True
        at = 0
        while at < len(words):
            word, following = words[at], words[at + 1 : at + 4]
            if following[:1] == [":"] and not _takes_parameter(word, following):
                at += 2
            elif word == "BEGIN":
                self._depth += 1
                at += 3 if following[:2] == ["NOT", "ATOMIC"] else 1 + (following[:1] == ["ATOMIC"])
            elif word in _BODY_FOLLOWS:
                at += 1
            elif word in _BODY_AFTER:
                at = _after_condition(words, at + 1, _BODY_AFTER[word])
            elif word == "DECLARE" and following[1:] == ["HANDLER", "FOR"]:
                at = _after_handled(words, at + 4)
            else:
                self._depth -= word == "END" and _OTHER_ENDS.isdisjoint(following[:1])
                break
        return self._depth


def _takes_parameter(word: str, following: list[str]) -> bool:
    """`SELECT :begin` and `IF :end THEN` begin as a label does."""
    return word in _BODY_AFTER or word in ("SELECT", "VALUES", "UNTIL") or len(following) < 3


def _after_condition(words: list[str], start: int, last: str) -> int:
    nested = 0
    for at in range(start, len(words)):
        word = words[at]
        if word in ("(", ")"):
            nested += 1 if word == "(" else -1
        elif words[at - 1] in _BEFORE_NAME:
            continue
        elif word == last and nested <= 0:
            return at + 1
        elif last == "THEN" and word in ("CASE", "END"):
            nested = max(nested + (1 if word == "CASE" else -1), 0)
    return len(words)


def _after_handled(words: list[str], at: int) -> int:
    """Skips conditions such as `SQLSTATE VALUE '22012', NOT FOUND, A.B`."""
    while at < len(words):
        if words[at] in ("SQLSTATE", "NOT"):
            at += 1 + (words[at + 1 : at + 2] == ["VALUE"])
        if words[at + 1 : at + 2] not in ([","], ["."]):
            return at + 1
        at += 2
    return at
