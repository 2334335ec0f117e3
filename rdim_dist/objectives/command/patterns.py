"""A user's regular expression, and its last match in a stream of any length."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from rdim_dist.errors import InputError
from rdim_dist.objectives.command import cuts, terminal
from rdim_dist.objectives.command.values import value_of
from rdim_dist.objectives.contract import Unread
from rdim_dist.tables import numerals

_WINDOW_LENGTH = 2**20
_LONGEST_MATCH = 2**16
_CONTEXT_LENGTH = 2**10
_ANY_NUMBER = (
    "(?P<_number>(?i:" + re.sub(r"\?P<\w+>", "?:", numerals.PRINTED.pattern) + r")[\d.,]*|\*{2,})"
)
_NOT_A_LABEL = re.compile(r"\[(?:\\.|[^]])*\]|\\.|\(\?P<\w+>|\(\?[a-zA-Z]+")


@dataclass(frozen=True)
class Pattern:
    regex: re.Pattern[str]
    groups: Mapping[str, int]
    """The group that holds each output. 0 is the whole match."""

    @classmethod
    def of_objective(cls, text: str, gives_value: bool) -> Self:
        """Compile `objective.pattern`, whose named groups are outputs.

        The only group, or the whole match if there is none, is `value`.
        """
        regex = _compiled(text)
        groups = dict(regex.groupindex)
        if regex.groups <= 1 and (gives_value or not groups):
            groups["value"] = regex.groups
        if not groups:
            raise _too_many_groups(text, regex)
        return cls(regex, groups)

    @classmethod
    def of_output(cls, text: str, name: str) -> Self:
        """Compile the pattern of one output.

        It reads the group named `name` or `value`, or else the only group, or else the whole match.
        """
        regex = _compiled(text)
        group = regex.groupindex.get(name, regex.groupindex.get("value"))
        if group is None and regex.groups > 1:
            raise _too_many_groups(text, regex)
        return cls(regex, {name: group or regex.groups})

    def read(self, match: re.Match[str], name: str, source: str) -> object:
        """Read the output `name` from one match, or return `Unread`."""
        group = self.groups[name]
        number = cuts.whole_number(match, group) if match[group] else None
        if number is not None:
            return number
        return value_of(match[group] or "", f"what the pattern matched in {source}")

    def with_any_number(self, name: str) -> re.Pattern[str] | None:
        """Return the pattern with an output's group widened to match any number.

        This detects that `loss=([\\d.]+)` skips a final `loss=nan` and gives the loss of an earlier
        step. Returns None if the pattern has no literal word, such as `loss`, around the group.
        """
        text, group = self.regex.pattern, self.groups[name]
        for opening in re.finditer(r"\((?!\?)|\(\?P<", text):
            before = text[: opening.start()]
            if _count_groups(before) != group - 1:
                continue
            for closing in re.finditer(r"\)\??", text[opening.start() :]):
                end = opening.start() + closing.end()
                if _count_groups(text[opening.start() : end]) is not None:
                    around = _NOT_A_LABEL.sub("", before.rpartition("|")[2] + text[end:])
                    with contextlib.suppress(re.error):
                        loose = re.compile(before + _ANY_NUMBER + text[end:], self.regex.flags)
                        return loose if re.search(r"[^\W\d]", around) else None
                    return None
        return None


class LastMatch:
    """The outputs in the last match of a pattern. Only a window of the stream is held."""

    def __init__(self, pattern: Pattern, source: str) -> None:
        self._pattern = pattern
        self._source = source
        self._loose = {name: pattern.with_any_number(name) for name in pattern.groups}
        self._pieces: list[str] = []
        self._length = 0
        self._position = 0
        """Where the search resumes in the window. The text before it is kept as context."""
        nothing = Unread(f"nothing in {source} matches the pattern")
        self._outputs: dict[str, object] = dict.fromkeys(pattern.groups, nothing)

    def feed(self, text: str) -> None:
        self._pieces.append(text)
        self._length += len(text)
        if self._length >= _WINDOW_LENGTH:
            # A match that starts near the end may not be complete yet.
            self._search(self._length - _LONGEST_MATCH)

    def finish(self) -> dict[str, object]:
        self._search(self._length + 1)
        return self._outputs

    def _search(self, limit: int) -> None:
        """Process the matches that start before `limit`, and drop the text before it."""
        window, groups = "".join(self._pieces), self._pattern.groups
        last: dict[str, re.Match[str]] = {}
        end = limit
        for match in self._pattern.regex.finditer(window, self._position):
            if match.start() >= limit:
                break
            end = max(limit, match.end())
            for name, group in groups.items():
                # In `a=(?P<a>\S+)|b=(?P<b>\S+)`, each match holds only one of the outputs.
                if match[group] is not None or len(groups) == 1:
                    last[name] = match
        for name in groups:
            if name in last:
                self._outputs[name] = self._pattern.read(last[name], name, self._source)
            start = last[name].end() if name in last else self._position
            self._note_passed_over(name, window, start, limit)
        kept = window[max(0, end - _CONTEXT_LENGTH) :]
        self._pieces, self._length, self._position = [kept], len(kept), _CONTEXT_LENGTH

    def _note_passed_over(self, name: str, window: str, start: int, limit: int) -> None:
        loose = self._loose[name]
        if loose is None or not isinstance(self._outputs[name], float | Unread):
            return
        for match in loose.finditer(window, start):
            if match.start() < limit and match["_number"]:
                self._outputs[name] = Unread(
                    f"the pattern's group does not fit the last number in {self._source}",
                    rf"It is {match[0].strip()[-100:]!r}. The group (\S+) takes any number.",
                )


def _compiled(text: str) -> re.Pattern[str]:
    try:
        # The output's no-break spaces become plain ones, so those of a pasted pattern must too.
        return re.compile(terminal.ODD_SPACE.sub(" ", text), re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        remedy = " Name a group as in (?P<gain>...)." if re.search(r"\(\?<\w", text) else ""
        raise InputError(f"{text} is not a regular expression: {error}.{remedy}") from None


def _too_many_groups(text: str, regex: re.Pattern[str]) -> InputError:
    return InputError(
        f"{text} has {regex.groups} groups. Mark the one to read as (?P<value>...), "
        r"and write \( and \) for brackets in the output."
    )


def _count_groups(text: str) -> int | None:
    """Count the groups in `text`, or return None if it is not a valid pattern."""
    try:
        return re.compile(text).groups
    except re.error:
        return None
