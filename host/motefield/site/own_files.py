"""Python files of the user's own that site.toml names. Nothing here runs one."""

import ast
import hashlib
import warnings
from typing import Any

from motefield.errors import InputError
from motefield.site.formats.documents import Document, Location, as_file_name
from motefield.site.formats.text import read_text
from motefield.site.model import OwnFile
from motefield.site.settings.schema import OwnCode


def take_own_file(document: Document, location: Location, signature: str) -> None:
    """Put the file in place of its name, if the key is there. It must define, say, `read(bus)`."""
    table: Any = document.values
    for key in location[:-1]:
        table = table.get(key) if isinstance(table, dict) else None
    if not isinstance(table, dict) or (key := location[-1]) not in table:
        return
    if not (name := as_file_name(table[key])):
        raise document.error(location, f'{key} must name a file. Write: {key} = "my_{location[0]}.py"')
    path = document.path.parent / name
    try:
        source = read_text(path)
    except InputError as error:
        raise document.error(location, str(error)) from None
    function, _, parameters = signature.partition("(")
    try:
        definition = _definition(source, function)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{path}, line {line}: this is not valid Python ({cause}). Correct it.") from None
    if definition is None:
        raise InputError(f"{path} has no function {function}. At the left margin, write: def {signature}:")
    if not _takes(definition.args, len(parameters.split(","))):
        raise InputError(
            f"{path}, line {definition.lineno}: {function} takes other arguments than it is given. "
            f"Write: def {signature}:"
        )
    table[key] = OwnFile(name=path.name, source=source).model_dump()


def own_settings(file: OwnFile, function: str) -> OwnCode:
    """What mote/own_code.py needs, and the digest by which a recording tells which file ran."""
    definition = _definition(file.source, function)
    return {"file": file.name, "line": definition.lineno if definition else 1, "sha256": digest(file)}


def digest(file: OwnFile) -> str:
    return hashlib.sha256(file.source.encode()).hexdigest()[:16]


def _definition(source: str, function: str) -> ast.FunctionDef | None:
    with warnings.catch_warnings(action="ignore"):
        body = ast.parse(source).body
    found = [node for node in body if isinstance(node, ast.FunctionDef) and node.name == function]
    return found[-1] if found else None


def _takes(parameters: ast.arguments, count: int) -> bool:
    most = len(parameters.posonlyargs + parameters.args)
    return most - len(parameters.defaults) <= count and (count <= most or parameters.vararg is not None)
