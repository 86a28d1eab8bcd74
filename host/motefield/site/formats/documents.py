"""TOML files read into models, with errors that give the line and the fix."""

import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from motefield.errors import InputError
from motefield.site.formats.text import did_you_mean, read_text
from motefield.site.model import Matrix

Model = TypeVar("Model", bound=BaseModel)
Location = Sequence[str | int]

# A table's header or a key, but no row of a matrix that spans lines.
_NAMING_LINE = re.compile(r"""\s*(\[*)(?=\s*["']?[^\W\d])([^=\]#,]+)(?:=|\]+\s*(?:#|$))""")
_MOST_DEPTH = 16  # a sensor's matrix lies 6 deep
_TOO_DEEP = "lists or tables are nested too deeply. Remove the extra brackets, or the extra dots in the key."
_SYNTAX_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes: "like this".'),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator: 1500.5."),
    (r"=\s*-?[\d.]+\s*([^\W\d]|[%°])", "Write the number alone, without a unit or a percent sign."),
    (r'".*\\', "Write paths with / in place of \\."),
    (r"=\s*[^\W\d]", "Put text in quotes; true and false are in lower case."),
    (r"", "Each line is key = value or a [table], and each key stands once."),
)


class Document:
    """One TOML file. Keys are read in any letter case."""

    def __init__(self, path: Path, newest_version: int) -> None:
        self.path = path
        text = read_text(path)
        self._lines = text.split("\n")
        try:
            self.values: dict[str, Any] = self._fold_keys(tomllib.loads(text), ())
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except RecursionError:
            raise self._error_in_longest(r"[\[{]|\.[^\W\d]", _TOO_DEEP) from None
        except ValueError:  # Python's limit on the digits of an integer
            raise self._error_in_longest(r"\d", "a number has too many digits. Shorten it.") from None
        version = self.values.get("version")
        if isinstance(version, int) and version > newest_version:
            raise self.error(
                ["version"],
                f"this file is version {version}, and this Motefield reads up to {newest_version}. "
                "Upgrade Motefield.",
            )

    def validate(self, model: type[Model], only: Sequence[str] = (), **replaced: Any) -> Model:
        """The file, or `only` some keys, as a `model`; `replaced` stands for keys that name other files."""
        values = {key: self.values[key] for key in only or self.values} | replaced
        try:
            # Strict, so that `true` is no number; by way of JSON, so that a list is still a tuple.
            return model.model_validate_json(json.dumps(values, default=str), strict=True)
        except ValidationError as error:
            problems = error.errors()
        if any([self._fold_choice(problem) for problem in problems]):
            return self.validate(model, only, **replaced)
        # A mistyped key is also a missing one, and the first says more.
        problem = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
        raise self.error(problem["loc"], _explain(model, problem))

    def file_name(self, key: str, example: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if name := as_file_name(value):
            return name
        for written in self.values:
            if value is None and (hint := did_you_mean(written, [key])):
                raise self.error([written], f"unknown key {written!r}. {hint}")
        raise self.error([key], f'{key} must name a file. Above any [table], write: {key} = "{example}"')

    def entries(self, table: str, key: str) -> list[Any]:
        """The list that the file has there, to change in place; else an empty one."""
        values = self.values.get(table)
        return values[key] if isinstance(values, dict) and isinstance(values.get(key), list) else []

    def error(self, location: Location, message: str) -> InputError:
        line = self._line_of([part for part in location if isinstance(part, str)], location)
        return InputError(f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}")

    def _line_of(self, keys: list[str], location: Location) -> int | None:
        """The line that spells most of the location; tomllib keeps no positions."""
        entry = next((part for part in location if isinstance(part, int)), 0)
        table: list[str] = []
        entries_seen = 0
        best, best_length = None, 0
        for number, line in enumerate(self._lines, 1):
            found = _NAMING_LINE.match(line)
            if not found:
                continue
            names = [_fold_key(name.strip().strip("\"'")) for name in found[2].split(".")]
            if found[1]:
                table, names = names, []
                entries_seen += found[1] == "[[" and table == keys[: len(table)]
            spelled = table + names
            in_entry = entries_seen in (0, entry + 1)
            if in_entry and spelled == keys[: len(spelled)] and len(spelled) > best_length:
                best, best_length = number, len(spelled)
        return best

    def _fold_keys(self, value: Any, location: tuple[str, ...], depth: int = 0) -> Any:
        if depth > _MOST_DEPTH:
            raise RecursionError
        if isinstance(value, list):
            return [self._fold_keys(item, location, depth + 1) for item in value]
        if not isinstance(value, dict):
            return value
        folded = {}
        for key, item in value.items():
            here = (*location, _fold_key(key))
            if here[-1] in folded:
                raise self.error(here, f"{here[-1]} is given twice. Remove one.")
            folded[here[-1]] = self._fold_keys(item, here, depth + 1)
        return folded

    def _fold_choice(self, problem: ErrorDetails) -> bool:
        """Put a refused choice such as "Paper" in lower case, and say whether that changed it."""
        value = problem["input"]
        if problem["type"] != "literal_error" or not isinstance(value, str) or value == _fold(value):
            return False
        table: Any = self.values
        for part in problem["loc"][:-1]:
            table = table[part]
        table[problem["loc"][-1]] = _fold(value)
        return True

    def _error_in_longest(self, pattern: str, message: str) -> InputError:
        """In the line that has the pattern most often; tomllib gives no place for these."""
        counts = [len(re.findall(pattern, line)) for line in self._lines]
        return InputError(f"{self.path}, line {counts.index(max(counts)) + 1}: {message}")

    def _syntax_error(self, message: str) -> InputError:
        found = re.search(r" \(at (?:line (\d+))?.*\)$", message)
        number = int(found[1]) if found and found[1] else len(self._lines)
        line = self._lines[number - 1].strip()
        hint = next(hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
        cause = message[: found.start()] if found else message
        return InputError(f"{self.path}, line {number}: cannot read {line[:80]!r} ({cause}). {hint}")


def as_file_name(value: Any) -> str | None:
    return value.strip().replace("\\", "/") if isinstance(value, str) and "\0" not in value else None


def _fold(name: str) -> str:
    return name.strip().casefold()


def _fold_key(name: str) -> str:
    """A key of one letter is a matrix, and has its capital as in the equations."""
    folded = _fold(name)
    return folded.upper() if len(folded) == 1 else folded


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    keys = tuple(part for part in problem["loc"] if isinstance(part, str))
    name = ".".join(keys)
    if problem["type"] == "missing":
        is_item = isinstance(problem["loc"][-1], int)
        return f"{name} has too few values. Add the rest." if is_item else f"{name} is missing. Add it."
    tables = dict(_tables(model, ()))
    siblings = tables.get(keys[:-1], {})
    if problem["type"] == "tuple_type" and siblings.get(keys[-1]) in (Matrix, Matrix | None):
        return f"{name} is a matrix. Write it as a list of rows, such as [[1, 0], [0, 1]] or [[0.5]]."
    if problem["type"] == "model_type" and not isinstance(problem["loc"][-1], int):
        return f"{name} is one table. Write [{name}] on a line of its own, with its keys below."
    if problem["type"] != "extra_forbidden":
        fix = "Write it without quotes" if _is_needlessly_quoted(problem) else problem["msg"]
        return f"{name} cannot be {json.dumps(problem['input'], ensure_ascii=False)[:60]}. {fix}."
    homes = [f"under [{'.'.join(t)}]" if t else "above any [table]" for t in tables if keys[-1] in tables[t]]
    moved = f"It belongs {' or '.join(homes)}." if homes else ""
    hint = moved or did_you_mean(keys[-1], siblings) or f"The keys here are {', '.join(siblings)}."
    return f"unknown key {name!r}. {hint}"


def _is_needlessly_quoted(problem: ErrorDetails) -> bool:
    if not isinstance(text := problem["input"], str):
        return False
    if problem["type"] == "bool_type":
        return text in ("true", "false")
    if problem["type"] == "literal_error":
        return text.isdigit() and text in re.split(", | or ", problem["ctx"]["expected"])
    return problem["type"] in ("int_type", "float_type") and bool(re.fullmatch(r"-?\d+(\.\d+)?", text))


def _tables(annotation: Any, location: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Each table that a type holds, with its keys and their types."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield location, {name: field.annotation for name, field in annotation.model_fields.items()}
        for name, field in annotation.model_fields.items():
            yield from _tables(field.annotation, (*location, name))
    else:
        for argument in get_args(annotation):
            yield from _tables(argument, location)
