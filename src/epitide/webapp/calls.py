"""What a visitor asked for, as calls to epitide and as the commands that do the same."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import epitide

_FLAGS = {"start": "--from", "end": "--to", "parameters": "--set"}
# What stands beside the inputs in a download.
_OWN_NAMES = (
    *("track", "nowcast", "forecast", "backtest", "fit", "scenario"),
    *("scenarios.toml", "commands.txt"),
)


@dataclass(frozen=True)
class CommandCall:
    """A command on some files. With a `problem`, the fields did not describe a whole one."""

    command: str
    files: tuple[Path, ...]
    keywords: Mapping[str, Any]
    problem: str = ""

    def turned_to(self, command: str, **changes: Any) -> Self:
        """The same files and keywords for another command. None takes a keyword away."""
        return replace(self, command=command, keywords=given({**self.keywords, **changes}))

    def run(self, progress: Callable[[str, int, int], None]) -> "Made":
        if self.problem:
            raise epitide.EpitideError(self.problem)
        function = getattr(epitide, self.command)
        return Made(self, function(list(self.files), jobs=1, progress=progress, **self.keywords))

    def line(self, names: Mapping[Path, str]) -> str:
        """Return the command line, for a folder that holds the files under these names."""
        words = ["epitide", self.command, *(names[file] for file in self.files)]
        for keyword, value in {**self.keywords, "out": self.command}.items():
            flag = _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
            if value is True:
                words.append(flag)
                continue
            for text in _flag_values(names[value] if isinstance(value, Path) else value):
                words += [flag, text]
        return shlex.join(words)


@dataclass(frozen=True)
class Made:
    call: CommandCall
    result: epitide.Result


def given(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value not in (None, {}, [], "")}


def file_names(calls: Iterable[CommandCall]) -> dict[Path, str]:
    """Return each file that was used, and its name in the commands."""
    names: dict[Path, str] = {}
    for call in calls:
        for value in (*call.files, *call.keywords.values()):
            if isinstance(value, Path) and value not in names:
                name = value.name
                while name.casefold() in {*_OWN_NAMES, *map(str.casefold, names.values())}:
                    name = f"other-{name}"
                names[value] = name
    return names


def _flag_values(value: object) -> Iterator[str]:
    """Yield a value for each repeat of a flag."""
    if isinstance(value, Mapping):
        for name, own in value.items():
            yield from (f"{name}={text}" for text in _flag_values(own))
    elif isinstance(value, Sequence) and not isinstance(value, str):
        yield from map(str, value)
    else:
        yield str(value).removesuffix(".0") if isinstance(value, float) else str(value)
