"""What an operator may enter in the register. Each raises RefusedError if it does not fit."""

from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.actions import Record, RefusedError
from refeed_daemon.control.events import EnterPosition, LiftMark, PlaceMark, RegisterRequest, SetMode
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.identity import identity_of
from refeed_daemon.control.live.register import Mark, Register
from refeed_daemon.control.policy import Policy, strictest
from refeed_optimizer.network.network import abridged, id_order


def enter(field: LiveField, policy: Policy, request: RegisterRequest, now_s: float) -> Record:
    match request:
        case PlaceMark():
            register, text = _place(field, request, now_s)
        case LiftMark():
            register, text = _lift(field, request)
        case EnterPosition():
            register, text = _position(field, request)
        case SetMode():
            register, text = _mode(field, policy, request)
    names = {element: identity_of(element, field.network) for element in sorted(register.elements, key=id_order)}
    register = replace(register, names=names)
    field.set_register(register, now_s)
    return Record("register", f"{request.by} {text}", by=request.by, register=register)


def _place(field: LiveField, request: PlaceMark, now_s: float) -> tuple[Register, str]:
    """A mark is never refused for the state of the network: the model may be what is wrong."""
    register = field.register
    mark = Mark(
        id=register.last_mark + 1,
        kind=request.kind,
        elements=request.elements,
        text=request.text,
        by=request.by,
        at_s=now_s,
    )
    register = replace(register, marks=(*register.marks, mark), last_mark=mark.id)
    return register, f"placed {_described(field, mark)}" + (f": {mark.text}" if mark.text else ".")


def _lift(field: LiveField, request: LiftMark) -> tuple[Register, str]:
    register = field.register
    mark = next((mark for mark in register.marks if mark.id == request.mark), None)
    if mark is None:
        raise RefusedError(f"Mark {request.mark} does not stand.")
    marks = tuple(other for other in register.marks if other is not mark)
    return replace(register, marks=marks), f"lifted {_described(field, mark)}, which {mark.by} had placed."


def _position(field: LiveField, request: EnterPosition) -> tuple[Register, str]:
    switch, label = field.network.switch[request.switch], field.network.label(request.switch)
    if switch.id in field.having(Signal.POSITION):
        raise RefusedError(f"{label} reports its own position. If that is wrong, tag it.")
    positions = {other: closed for other, closed in field.register.positions.items() if other != switch.id}
    if request.closed != switch.closed:
        positions[switch.id] = request.closed
    return replace(field.register, positions=positions), f"entered {label} as {'closed' if request.closed else 'open'}."


def _mode(field: LiveField, policy: Policy, request: SetMode) -> tuple[Register, str]:
    register, mode, breaker = field.register, request.mode, request.breaker
    most = strictest([policy.mode, policy.feeder_modes.get(breaker or "", policy.mode)])
    if strictest([mode, most]) is not mode:
        raise RefusedError(f'The site file allows no more than "{most}" here. Change it there, and reload Refeed.')
    if breaker is None:
        return replace(register, mode=mode), f"set the system to {mode} mode."
    modes = {other: set_to for other, set_to in register.feeder_modes.items() if other != breaker}
    if mode is not most:
        modes[breaker] = mode
    return replace(register, feeder_modes=modes), f"set the feeder of {field.network.label(breaker)} to {mode} mode."


def _described(field: LiveField, mark: Mark) -> str:
    return f"{mark.title} on {abridged(map(field.network.label, mark.elements), 6)}"
