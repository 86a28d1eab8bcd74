"""Bytes that are kept in pieces, since a tight heap has no large free block."""


class Pieces:
    def __init__(self, parts: "list[bytes]") -> None:
        self._parts = parts

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def __getitem__(self, span: slice) -> bytes:
        at, count, data = span.start, span.stop - span.start, b""
        for part in self._parts:
            if at < len(part):
                data += part[at : at + count - len(data)]
                if len(data) == count:
                    break
            at = max(at - len(part), 0)
        return data
