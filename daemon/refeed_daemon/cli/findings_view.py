"""The findings of a check, kept readable however many there are."""

from collections import Counter
from collections.abc import Iterator, Sequence

from refeed_daemon.check.findings import Finding, Weight

_HEADINGS = {
    Weight.REFUSED: "Faults that keep Refeed from starting",
    Weight.FAULT: "Faults in the data",
    Weight.WARNING: "Warnings",
}
_MOST_LINES = {Weight.REFUSED: 100, Weight.FAULT: 40, Weight.WARNING: 15}
_LEAST_OF_A_KIND = 3
_MOST_CHARACTERS = 1000


def finding_lines(findings: Sequence[Finding], *, every: bool = False) -> Iterator[str]:
    for weight, heading in _HEADINGS.items():
        if group := [finding for finding in findings if finding.weight is weight]:
            yield f"{heading}:"
            lines = (finding.text for finding in group) if every else _capped(group, _MOST_LINES[weight])
            yield from (f"  {line}" for line in lines)
            yield ""


def counted(number: int, what: str) -> str:
    return f"{number:,} {what}{'' if number == 1 else 'es' if what.endswith(('s', 'ch')) else 's'}"


def _capped(findings: Sequence[Finding], most: int) -> Iterator[str]:
    """Each kind has its share of the lines, so that one mistake in a thousand rows hides no other."""
    total = Counter(finding.kind for finding in findings)
    share = len(findings) if len(findings) <= most else max(_LEAST_OF_A_KIND, most // 4 // len(total))
    kinds = set(list(total)[:most])
    shown: Counter[str] = Counter()
    for finding in findings:
        if finding.kind in kinds and shown[finding.kind] < share:
            shown[finding.kind] += 1
            yield _shortened(finding.text)
            if shown[finding.kind] == share < total[finding.kind]:
                yield f"  ... and {total[finding.kind] - share:,} more like this."
    if rest := sum(count for kind, count in total.items() if kind not in kinds):
        yield f"... and {rest:,} others."


def _shortened(text: str) -> str:
    """Keeps the place and the remedy."""
    half = _MOST_CHARACTERS // 2
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:half]} ... {text[-half:]}"
