"""Runs in the 32-bit MicroPython: enough of `json` for files that the host wrote, with the same objects."""


def loads(text):
    try:
        return _value(text.encode() if isinstance(text, str) else text, 0)[0]
    except IndexError:
        raise ValueError("syntax error in JSON")


def load(file):
    return loads(file.read())


def dumps(value):
    if isinstance(value, dict):
        return "{" + ",".join(dumps(key) + ":" + dumps(value[key]) for key in value) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ",".join(map(dumps, value)) + "]"
    if isinstance(value, str):
        return '"' + value.replace('"', "'") + '"'
    return "null" if value is None else repr(value).lower()


def _value(text, at):
    """The value that begins there, and where it ends."""
    while text[at] in b" ,:":
        at += 1
    if text[at] == ord('"'):
        end = text.index(b'"', at + 1)
        return str(text[at + 1 : end], "utf-8"), end + 1
    if text[at] in b"[{":
        whole, at = [] if text[at] == ord("[") else {}, at + 1
        while text[at] not in b"]}":
            item, at = _value(text, at)
            if isinstance(whole, list):
                whole.append(item)
            else:
                whole[item], at = _value(text, at)
        return whole, at + 1
    end = at
    while text[end] not in b",]}":
        end += 1
    word = text[at:end]
    if word in (b"null", b"true", b"false"):
        return None if word == b"null" else word == b"true", end
    return float(word) if b"." in word or b"e" in word else int(word), end
