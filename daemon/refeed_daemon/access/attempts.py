"""Counts recent attempts to sign in, in bounded memory. Time is given, never read."""

import ipaddress
from collections import OrderedDict
from collections.abc import Hashable

_IPV6_HOST_BITS = 64


class Attempts:
    """Allows each key `most` attempts in any `window_s`."""

    def __init__(self, *, most: int, window_s: float, most_keys: int = 50_000) -> None:
        self._most, self._window_s, self._most_keys = most, window_s, most_keys
        self._times_s: OrderedDict[Hashable, list[float]] = OrderedDict()  # The longest quiet comes first.

    def __len__(self) -> int:
        return len(self._times_s)

    def wait_s(self, key: Hashable, now_s: float) -> float:
        """How long until this key may try. 0 if it may now."""
        while self._times_s and self._first_expiry_s() <= now_s:
            self._times_s.popitem(last=False)
        if key not in self._times_s and len(self) >= self._most_keys:
            # To make room by forgetting would let a flood of names wipe out the count of one.
            return self._first_expiry_s() - now_s
        times_s = self._times_s.get(key, [])
        return max(0.0, times_s[0] + self._window_s - now_s) if len(times_s) >= self._most else 0.0

    def count(self, key: Hashable, now_s: float) -> None:
        self._times_s[key] = [*self._times_s.pop(key, []), now_s][-self._most :]

    def take_back(self, key: Hashable, counted_s: float) -> None:
        times_s = self._times_s.get(key, [])
        if counted_s in times_s:
            times_s.remove(counted_s)
        if not times_s:
            self.forget(key)

    def forget(self, key: Hashable) -> None:
        self._times_s.pop(key, None)

    def _first_expiry_s(self) -> float:
        return next(iter(self._times_s.values()))[-1] + self._window_s


def address_key(address: str) -> Hashable:
    """One IPv6 client can choose any address in its /64."""
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return None
    if isinstance(parsed, ipaddress.IPv6Address):
        return parsed.ipv4_mapped or int(parsed) >> _IPV6_HOST_BITS
    return parsed
