"""Small random programs that do what each pass could get wrong, as the body of `App.go` and what it needs."""

import json
import textwrap

SETTINGS = {
    "gains": {"tgs": 2, "mq4": 3},
    "sensor": "mq4",
    "pins": {"gas_tx": 17, "wind_tx": 4, "gas-rx": 16},
    "parts": {"adc": {"bits": 12, "gain": 8}, "dac": {"bits": 10, "gain": 1}},
}
_BOOT = f"""
def run(launcher):
    import json
    settings = json.loads('{json.dumps(SETTINGS)}')
    from mote.app import App
    app = App(settings)
    app.go()
"""
_APP = """
{definitions}
def outcome(function, app):
    try:
        return function(app)
    except Exception as error:
        return type(error).__name__
class App:
    def __init__(self, settings):
        self.settings = settings
    def go(self):
{calls}
"""


def package(app, constants=""):
    texts = {
        "main.py": "from mote.shell import boot\nboot.run(None)",
        "mote/__init__.py": "",
        "mote/shell/__init__.py": "",
        "mote/shell/boot.py": _BOOT,
        "mote/constants.py": constants,
        "mote/app.py": app,
    }
    return {name: text.encode() for name, text in texts.items()}


def program(random, count):
    """It prints a line for each of `count` cases. In a case's names, `#` stands for its number."""
    definitions, constants = [], []
    for number in range(count):
        definition, body, constant = KINDS[number % len(KINDS)](random)
        text = f"{definition}\ndef case#(app):\n{textwrap.indent(body, '    ')}"
        definitions.append(text.replace("#", str(number)))
        constants.append(constant.replace("#", str(number)))
    calls = [f"        print({number}, outcome(case{number}, self))" for number in range(count)]
    return package(
        _APP.format(definitions="\n".join(definitions), calls="\n".join(calls)), "\n".join(constants)
    )


def _passed_on(random, value):
    """Definitions and statements that bring `value` to the local `item`, by up to three random steps."""
    steps = [
        ("", "item = (1, item)[1]"),
        ("", "_, item = 0, item"),
        ("", "item = {'k': item}['k']"),
        ("", "item = item if app else 0"),
        ("", "item = [one for one in [item]][0]"),
        ("", "box@ = []\nbox@.append(item)\nitem = box@.pop()"),
        ("", "for _, one@ in enumerate([item]):\n    pass\nitem = one@"),
        ("", "item = (lambda: item)()"),
        ("", "app.held#@ = item\nitem = app.held#@"),
        ("def same#@(first, second=0):\n    return first", "item = same#@(item)"),
        ("def named#@(skip=0, given=0):\n    return given", "item = named#@(given=item)"),
        ("def rest#@(*every):\n    return every[1]", "item = rest#@(*(0, item))"),
        ("def each#@(one):\n    yield one", "item = next(each#@(item))"),
        ("class Box#@:\n    def __init__(self, one):\n        self.one#@ = one", "item = Box#@(item).one#@"),
    ]
    definitions, body = [], [f"item0 = {value}"]
    chosen = random.sample(steps, random.randrange(4))
    for index, (definition, step) in enumerate(chosen):
        # Each step has a local of its own, or the value would be known to be there without any step.
        step = (
            step.replace("item = ", "ITEM = ") if "held" not in step else step.replace("\nitem =", "\nITEM =")
        )
        step = step.replace("item", f"item{index}").replace("ITEM", f"item{index + 1}")
        definitions.append(definition.replace("@", f"_{index}"))
        body.append(step.replace("@", f"_{index}"))
    return "\n".join(definitions), "\n".join([*body, f"item = item{len(chosen)}", ""])


def _shadowed_constant(random):
    is_imported = random.random() < 0.5
    shadow = random.choice(
        [
            "def other#(R#):\n    return R#",
            "other# = lambda R#: R#",
            "def other#(*R#):\n    return R#",
            "def other#(n):\n    R# = n\n    return R#",
            "def other#(n):\n    return [R# for R# in range(n)]",
            "def other#(n):\n    def R#():\n        return n\n    return R#()",
            "def other#(n):\n    from mote.constants import S# as R#\n    return R#",
            "def other#(n):\n    import mote.constants as table\n    return table.S#",
            "def other#(n):\n    from mote import constants\n    constants.S# = n\n    return constants.S#",
        ]
    )
    origin = "from mote.constants import R#" if is_imported else "R# = 4"
    return f"{origin}\n{shadow}", "return other#(2), R#", "R#, S# = 4, 9"


def _computed_setting(random):
    section, reads = random.choice(
        [
            (
                "app.settings['gains']",
                ["item.get(app.settings['sensor'], 1)", "app.settings['sensor'] in item"],
            ),
            ("app.settings.get('gains')", ["sorted(item)", "len(item)", "sorted(item.values())"]),
            ("app.settings['pins']", ["item.get(f'{port}_tx')", "item[port + '_tx']", "item.get('gas-rx')"]),
            ("app.settings['parts']", ["sorted(item['adc'].items())", "[len(item[k]) for k in item]"]),
        ]
    )
    definitions, body = _passed_on(random, section)
    return definitions, f"{body}port = 'gas'\nreturn {random.choice(reads)}", ""


def _member_of_another_class(random):
    classes = (
        "class Ours#:\n    def __init__(self):\n        self.speed# = 1\n"
        "    def power#(self):\n        return 2\n"
        "    def scale#(self, k=3):\n        return k\n"
        "class Other#:\n    def __init__(self):\n        self.level# = 4\n"
        "    def heat#(self):\n        return 5\n"
    )
    definitions, body = _passed_on(random, random.choice(["Other#()", "Other#()", "None", "Ours#()"]))
    use = random.choice(
        [
            "return item.speed#",
            "return item.power#()",
            "return item.scale#(6)",
            "return Ours#.scale#(Ours#())",
            "try:\n    return item.speed#\nexcept AttributeError:\n    return 0",
        ]
    )
    return classes + definitions, f"Ours#(), Other#().heat#, Other#().level#\n{body}{use}", ""


def _name_shared_with_the_library(random):
    name, value, use = random.choice(
        [
            ("match", "re#.compile('a')", "bool(item.match('b'))"),
            ("search", "re#.compile('a')", "bool(item.search('ba'))"),
            ("group", "re#.compile('(a)b').match('ab')", "item.group(1)"),
        ]
    )
    definitions, body = _passed_on(random, value)
    ours = f"class Table#:\n    def {name}(self, x):\n        return 'ours'\n"
    above, within = random.sample(["import re as re#\n", ""], 2)
    return above + ours + definitions, f"{within}Table#()\n{body}return {use}", ""


def _inlined_function(random):
    definition, body = random.choice(
        [
            (
                "def top#(a):\n    return max(a, 3)\ndef cut#(a, max):\n    return top#(a), max",
                "cut#(1, max=2)",
            ),
            ("def sign#(a):\n    if a < 0:\n        return -1\n    a += 1\n    return a", "sign#(n), n"),
            ("def less#(a, b):\n    return b - a", "less#(n, 5)"),
            (
                "def safe#(a):\n    try:\n        return 6 // a\n    except Exception:\n        pass",
                "safe#(n)",
            ),
        ]
    )
    first, _, rest = body.rpartition("), ") if "), " in body else (body[:-1], "", "")
    return definition, f"n = {random.randrange(-1, 3)}\nresult = {first})\nreturn result, {rest}", ""


KINDS = (
    _shadowed_constant,
    _computed_setting,
    _member_of_another_class,
    _name_shared_with_the_library,
    _inlined_function,
    _member_of_another_class,
)
