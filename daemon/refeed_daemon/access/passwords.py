"""What makes a password, and its argon2id hash. Hashing is slow on purpose: keep it off the event loop."""

import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from refeed_optimizer.errors import InputError

SHORTEST_PASSWORD = 12
LONGEST_PASSWORD = 256
_FEWEST_DIFFERENT = 5

# RFC 9106's second choice, in one lane so that a hash never takes more than one core from the control room.
_hasher = PasswordHasher(time_cost=3, memory_cost=64 * 1024, parallelism=1)


def checked_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(
            f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters. A few unrelated words do well."
        )
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in password):
        raise InputError("A password cannot hold control characters, or bytes that are not UTF-8. Type it again.")
    if len(set(password)) < _FEWEST_DIFFERENT:
        raise InputError(f"A password needs {_FEWEST_DIFFERENT} different characters. A few unrelated words do well.")
    return password


def hash_password(password: str) -> str:
    return _hasher.hash(_as_bytes(checked_password(password)))


def password_matches(password_hash: str | None, password: str) -> bool:
    """Does the same work where there is no hash, so that the time taken does not tell which names exist."""
    if password_hash is None:
        _hasher.hash(_as_bytes(password))
        return False
    try:
        return _hasher.verify(password_hash, _as_bytes(password))
    except (VerificationError, InvalidHashError):
        return False


def _as_bytes(password: str) -> bytes:
    # Keyboards differ in how they compose an accent.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
