"""`sys`, `os`, `gc` and `print`: the interpreter's own parts, joined to the board."""

from .. import console, cpu, keyboard
from ..chance import Chance
from ..heap import heap
from . import stdin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class _Module:
    def __init__(self, names: "dict[str, Any]", **more: "Any") -> None:
        for group in (names, more):
            for name, value in group.items():
                setattr(self, name, value)


def _write_bytes(data: bytes) -> int:
    cpu.enter()
    data = data.encode() if isinstance(data, str) else bytes(data)
    console.write(data)
    cpu.leave()
    keyboard.check()
    return len(data)


def _write_text(text: "str | bytes") -> int:
    cpu.enter()
    console.write((text.encode() if isinstance(text, str) else bytes(text)).replace(b"\n", b"\r\n"))
    cpu.leave()
    keyboard.check()
    return len(text)


_stdout: "Any" = _Module({}, write=_write_text, buffer=_Module({}, write=_write_bytes))


def print_to_console(*values: object, sep: str = " ", end: str = "\n", file: "Any" = _stdout) -> None:
    file.write(sep.join(str(value) for value in values) + end)


def print_result(value: object) -> None:
    """What the friendly REPL does with an expression."""
    if value is not None:
        print_to_console(repr(value))


def print_help(*_subject: object) -> None:
    print_to_console("Ctrl-A: raw REPL. Ctrl-B: this REPL. Ctrl-C: stop. Ctrl-D: soft reset. Ctrl-E: paste.")


BUILTINS = {"print": print_to_console, "input": stdin.read_input, "help": print_help}
select_module = _Module(
    {name: getattr(stdin, name) for name in ("poll", "POLLIN", "POLLOUT", "POLLERR", "POLLHUP")}
)


def micropython_module(names: "dict[str, Any]") -> object:
    return _Module(names, kbd_intr=keyboard.set_interrupt_byte)


def sys_module(names: "dict[str, Any]", describe: "Callable[[BaseException], str]") -> object:
    def print_exception(error: BaseException, file: "Any" = _stdout) -> None:
        file.write(describe(error))

    return _Module(
        names,
        stdin=stdin.stream,
        stdout=_stdout,
        stderr=_stdout,
        print_exception=print_exception,
        platform="esp32",
        maxsize=2**31 - 1,
    )


def os_module(file_calls: "dict[str, Any]") -> object:
    chance = Chance("urandom")

    def urandom(count: int) -> bytes:
        cpu.enter()
        taken = chance.take(count)
        cpu.leave()
        return taken

    return _Module(file_calls, urandom=urandom, sync=lambda: None)


def gc_module(live_bytes: "Callable[[], int]") -> object:
    """The heap is reported as if just collected, since most of the garbage in it is the stand-ins'."""

    def collect() -> None:
        cpu.enter()
        cpu.wait_until(cpu.now_us + heap.collect())
        cpu.leave()

    def ask(figure: "Callable[[], int]") -> int:
        cpu.enter()
        answer = figure()
        cpu.leave()
        return answer

    heap.own_live_bytes = live_bytes
    return _Module(
        {"threshold": heap.set_threshold},
        collect=collect,
        mem_alloc=lambda: ask(heap.measure),
        mem_free=lambda: ask(heap.free_bytes),
    )
