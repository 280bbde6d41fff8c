"""The text of a first site file. A line with no space after its # is a key that can be switched on."""

import json
from collections.abc import Sequence

from refeed_daemon.site.listen import DEFAULT_LISTEN
from refeed_daemon.site.schema import SITE_FORMAT

POINTS_FILE = "points.csv"
OPC_UA_LINK, MODBUS_LINK = "substation", "feeders"

_HEAD = """\
# A Refeed site. As it stands, it talks to "refeed simulate" on this machine, and to no real device.
# A line with no space after its # is a key that you may switch on. After each change, run "refeed check" on this file.
# Paths are relative to this file. docs/site.md has every key.
format = {format}
network = {network}
# Customers, priorities, ratings and other columns that the network lacks, by element name.
{side_table}
# Which address carries which signal: docs/points.md. Put your devices' addresses in place of the made-up ones, and
# delete the rows that they lack. A switch with no command is left to a crew.
points = "{points}"
# The journal and the accounts.
data_dir = "data"
# "advise" never commands: begin with that on real devices. "confirm" switches after approval. "automatic" runs
# simple plans unasked.
mode = "confirm"
# Two different people for each approval.
#approvals = 2

[http]
# The console and the API. Beyond loopback they need a certificate and its key: docs/accounts.md.
listen = "{listen}"
#certificate = "certificates/console.pem"
#key = "certificates/console.key"

[timing]
# After a lockout, the wait for fault indicators. Keep it above the delay of the slowest indicator and link.
settle_s = {settle_s:g}
# A breaker with no lockout point counts as locked out after this. Keep it above the whole reclosing cycle.
lockout_s = 30
# A device must report its new position within this.
command_s = {command_s:g}

[planning]
# In per unit, and in percent of the rating. Without these the network's own limits hold, or else 0.9, 1.1 and 100.
#v_min = 0.95
#v_max = 1.05
#max_loading = 100
"""
_FEEDERS = """
[feeders]
# A stricter mode for one feeder, which is named by the breaker at its head.
#{breaker} = "advise"
"""
_OPC_UA = """
# An OPC UA server: docs/opcua.md.
[links.{name}]
url = "opc.tcp://127.0.0.1:4840"
# The link counts as down if an answer takes longer.
timeout_s = {timeout_s:g}
# For a real server, delete the next line, give the server's certificate, and run "refeed certificate" on this file.
security = "none"
#server_certificate = "certificates/{name}.der"
# A password stays out of this file. Give the path of a file that holds it, or "credential:NAME".
#user = "refeed"
#password = "secrets/{name}-password"
# A second server with the same points.
#standby_url = "opc.tcp://127.0.0.1:4841"
"""
_MODBUS = """
# A Modbus TCP unit: docs/modbus.md. Each real device gets a table like this, and its rows in the point list name it.
[links.{name}]
url = "modbus://127.0.0.1:5020"
unit = 1
# Between polls, and the wait for an answer.
poll_s = {poll_s:g}
timeout_s = {timeout_s:g}
# Also takes addresses as manuals print them, such as 40001.
#addressing = "modicon"
# For a device that sends the low word of a wide number first.
#byte_order = "cdab"
# For a device that takes only functions 15 and 16.
#write_multiple = true
# For a gateway with one serial line. Set it on all the links to that gateway.
#max_connections = 1
"""
_FURTHER_UNIT = """
[links.{name}]
url = "modbus://127.0.0.1:5020"
unit = {unit}
poll_s = {poll_s:g}
timeout_s = {timeout_s:g}
#max_connections = 1
"""
_USUAL_POLL_S, _USUAL_TIMEOUT_S, _USUAL_SETTLE_S, _USUAL_COMMAND_S = 0.25, 3, 2, 10
_POINTS_A_SECOND = 20_000  # Of polling, which leaves a small machine time for everything else.
_SLACK = 4  # A simulated field of that size is slow to answer after a fault.


def site_text(
    *, network: str, side_table: str | None, links: Sequence[str], polled_points: int, breaker: str | None
) -> str:
    """`links` are those that the points use."""
    slow_s = polled_points // _POINTS_A_SECOND
    pace = {"poll_s": slow_s or _USUAL_POLL_S, "timeout_s": _USUAL_TIMEOUT_S + _SLACK * slow_s}
    text = _HEAD.format(
        format=SITE_FORMAT,
        network=_quoted(network),
        side_table=f"side_table = {_quoted(side_table)}" if side_table else '#side_table = "side-table.csv"',
        points=POINTS_FILE,
        listen=DEFAULT_LISTEN,
        settle_s=_USUAL_SETTLE_S + _SLACK * slow_s,
        command_s=_USUAL_COMMAND_S + _SLACK * slow_s,
    )
    text += _FEEDERS.format(breaker=_quoted(breaker)) if breaker else ""
    text += _OPC_UA.format(name=OPC_UA_LINK, **pace) if OPC_UA_LINK in links else ""
    for unit, name in enumerate((link for link in links if link != OPC_UA_LINK), start=1):
        text += (_MODBUS if unit == 1 else _FURTHER_UNIT).format(name=name, unit=unit, **pace)
    return text


def _quoted(text: str) -> str:
    """For printable text, JSON's escapes are TOML's."""
    return json.dumps(text, ensure_ascii=False)
