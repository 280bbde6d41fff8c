"""One person, one name."""

import re
import unicodedata

from refeed_optimizer.errors import InputError

LONGEST_NAME = 64

# Python calls these printable, but they leave no mark: fillers, joiners and variation selectors.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\ufe00-\ufe0f\U000e0100-\U000e01ef]")


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spacing or Unicode form. It is stored: a change needs a migration."""
    text = name.encode(errors="replace").decode()  # A shell can pass on bytes that are no text.
    visible = _INVISIBLE.sub("", unicodedata.normalize("NFKD", text))
    return " ".join(unicodedata.normalize("NFKC", visible.casefold()).split())


def checked_name(typed: str) -> str:
    """The spelling to store for a new account."""
    name = unicodedata.normalize("NFC", typed.strip())
    if not (len(name) <= LONGEST_NAME and name.isprintable() and name_key(name)):
        raise InputError(f"This cannot be a name in the journal. Give 1 to {LONGEST_NAME} plain characters.")
    return name
