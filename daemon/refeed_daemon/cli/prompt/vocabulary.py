"""The words of the prompt, as `help` lists them."""

from rich.console import Console

from refeed_daemon.cli.text import say

_HELP = {
    "Stop": {
        "stop, s": "stop every incident before its next command",
        "stop N": "stop incident N only",
    },
    "Answer the question on the last line": {
        "yes, y": "approve the whole plan, or confirm",
        "next": "approve the next step only",
        "no, n": "reject the plan, or cancel",
    },
    "Look": {
        "status": "incidents, islands, orders, alarms, marks, modes",
        "show N": "an incident, its plan and its schedule",
        "show PLAN": "an alternative, such as 1-1a, to approve it",
        "islands, alarms, marks, mode": "one of those lists",
        "switches [TEXT]": "those held, unknown or entered; or by name",
    },
    "Change a plan": {
        "replan N": "plan again, also after a stop",
        "exclude N SWITCH": "plan without this switch",
        "include N SWITCH": "give back an excluded or failed switch",
        "locate N PLACES": "say where the fault is",
        "unlocate N": "go back to the fault indicators",
    },
    "Crews and repair": {
        "done ORDER": "the crew has carried out its order",
        "failed ORDER": "it has not, and will not",
        "expect N HOURS": "the repair is expected in so many hours",
        "repaired N [PLACES]": "report the repair; get the way back to normal",
        "close N": "end the incident; no switch moves",
    },
    "Safety": {
        "tag SWITCHES[: NOTE]": "do not operate",
        "hotline PLACES[: NOTE]": "live work on this feeder",
        "permit PLACES[: NOTE]": "work permit: keep it dead",
        "earth PLACES[: NOTE]": "earthed: keep it dead",
        "lift MARK": "take a mark off, by its number",
        "position SWITCH open|closed": "for a switch that does not report its own",
        "mode MODE [BREAKER]": "advise, confirm or automatic; all or one feeder",
    },
}


def show_help(console: Console) -> None:
    for heading, words in _HELP.items():
        say(console, heading, "bold")
        for usage, effect in words.items():
            say(console, f"  {usage:<29}{effect}")
    say(console, "With one incident open, N may be left out.")
    say(console, "A place is a line, a bus or a transformer.")
    say(console, "A load's breaker, a generator or a tap can be tagged and excluded too.")
    say(console, "Names may hold spaces. Put commas between them: tag Mill east, Quay: crew 7")
