"""Calls a file that the user wrote, and turns whatever goes wrong in it into a line of text.

The host compiles each such file as it is, and puts it beside this module under this name and its role.
"""

import io
import math
import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats
    from mote.tasks.task import Sections

_LARGEST_NUMBER = 1e15  # so that products stay within float32
_LONGEST_FAULT = 120  # characters: it is in the record of every round that fails


class OwnCode:
    def __init__(self, role: str, settings: "dict[str, Any]") -> None:
        """`settings` has the user's name for the file, and the line at which its function begins."""
        self._file, self._line = settings["file"], settings["line"]
        self._module = __name__ + "_" + role
        self._import_error: BaseException | None = None
        self._fault = ""
        try:
            __import__(self._module)
        except (Exception, SystemExit) as error:
            self._import_error = error

    def floats(self, function: str, count: int, *arguments: "Any") -> "Floats | None":
        """The `count` numbers that the function returns. None if it returns None, or fails."""
        self._fault = ""
        if self._import_error:
            self._note(self._import_error)
            return None
        try:
            returned = sys.modules[self._module].__dict__[function](*arguments)
            return None if returned is None else _checked(returned, function, count)
        except (Exception, SystemExit) as error:
            self._note(error)
            return None

    def sections(self, tag: int) -> "Sections":
        """What went wrong in the last call, if anything."""
        return [(tag, self._fault.encode())] if self._fault else []

    def _note(self, error: BaseException) -> None:
        stream = io.StringIO()
        sys.print_exception(error, stream)
        _, found, rest = stream.getvalue().rpartition(self._module.split(".")[-1] + '.py", line ')
        line = rest.split()[0].rstrip(",") if found else self._line
        self._fault = f"{self._file}, line {line}: {type(error).__name__}: {error}"[:_LONGEST_FAULT]


def _checked(returned: "Any", function: str, count: int) -> "Floats":
    if not isinstance(returned, (list, tuple, array)):
        raise TypeError(f"{function}() returned a {type(returned).__name__}, not a list of numbers")
    if len(returned) != count:
        raise ValueError(f"{function}() returned {len(returned)} numbers, not {count}")
    values = array("f", list(returned))
    for index in range(count):
        if math.isnan(values[index]) or abs(values[index]) >= _LARGEST_NUMBER:
            raise ValueError(f"{function}() returned {values[index]} at index {index}")
    return values
