"""Which names can stand for their elements in a point list."""

import re

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network

_LONGEST = 120
# A spreadsheet that parts the cells at semicolons would begin a new one there.
_BEGINS_A_FORMULA = re.compile(r"""^\W|;|=|,\s*["']?[-+@]""")
_WORD = re.compile(r"[^\W\d_]+")
# With no other word beside these, a spreadsheet makes a number, a date or a truth of it, and saves that.
_CONVERTED = re.compile(
    r"e|t|z|am|pm|true|false|wahr|falsch|vrai|faux|jan(uary?)?|feb(ruary?)?|m[aä]r(ch|z)?|apr(il)?|ma[iy]|ju[nl][eiy]?"
    r"|aug(ust)?|sept?(ember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?",
    re.IGNORECASE,
)


def name_or_id(network: Network, element: str) -> str:
    """The name, if it means this element alone and survives a spreadsheet."""
    name = network.elements[element].name
    if not name.isprintable() or len(name) > _LONGEST or name != name.strip() or _BEGINS_A_FORMULA.search(name):
        return element
    if all(_CONVERTED.fullmatch(word) for word in _WORD.findall(name)) and not re.fullmatch(r"[etzETZ]\d+", name):
        return element
    try:
        return name if network.label(element) == name and network.resolve(name) == element else element
    except InputError:
        return element
