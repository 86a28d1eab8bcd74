"""Sites small enough to simulate in a test."""

from motefield.site.loading.load import load_site

# Three anchors and three motes whose guesses are about a metre off; the far corners are two hops apart.
SIX_MOTES = """id,x_m,y_m,z_m,anchor,true_x_m,true_y_m
A,0,0,0,yes,0,0
B,30,2,1.5,yes,30,2
C,12,28,0.5,yes,12,28
d,11,9,0,no,10.2,9.7
e,22,14,2,no,22.9,13.3
f,27,24,0,no,26.4,25.1
"""
FIELD = """
[field]
grid = [4, 3]
[gas]
warm_up_s = 8
"""


def write_site(folder, tables="", motes=SIX_MOTES, name="test"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "motes.csv").write_text(motes, encoding="utf-8")
    (folder / "site.toml").write_text(f'name = "{name}"\nmotes = "motes.csv"\n{tables}', encoding="utf-8")
    return folder / "site.toml"


def small_site(folder, tables="", motes=SIX_MOTES, name="test"):
    return load_site(write_site(folder, tables, motes, name))
