"""The keys of a site file, their defaults and their rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.policy import MOST_REPAIR_H, Mode, Policy
from refeed_daemon.site.keys import PathText, Seconds, Table, Word
from refeed_daemon.site.links.table import Link, check_gateways
from refeed_daemon.site.listen import DEFAULT_LISTEN, USUAL_SESSION_S, parse_listen, parse_proxy
from refeed_optimizer.errors import InputError, suggestion
from refeed_optimizer.planning.options import Options

SITE_FORMAT = 1
USUAL_THRESHOLD_S = 180.0  # EN 50160 calls a longer interruption a long one.
LEAST_KEEP_DAYS = 30  # Time to look into an incident, and to notice a backup that fails.
_USUAL = Policy()
_SILENT_ROUNDS = 3  # A link notices its loss within this many polls and timeouts.


def _mode(typed: str) -> str:
    if typed not in list(Mode):
        raise InputError(f'unknown mode "{typed}".{suggestion(typed, Mode)} Write one of: {", ".join(Mode)}.')
    return typed


Hours = Annotated[float, Field(gt=0, le=MOST_REPAIR_H)]
ModeWord = Annotated[Word, AfterValidator(_mode)]


class Http(Table):
    listen: str = DEFAULT_LISTEN
    certificate: PathText | None = None
    key: PathText | None = None
    tls_proxy: tuple[str, ...] = ()
    session_s: Annotated[float, Field(ge=60, le=7 * 86_400)] = USUAL_SESSION_S

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, typed: str) -> str:
        return str(parse_listen(typed))

    @field_validator("certificate", "key", mode="before")
    @classmethod
    def _is_not_pasted(cls, typed: object) -> object:
        """Checked first, as other messages repeat the value."""
        if "-----BEGIN" in str(typed):
            raise InputError("this is what the file holds. Save it as a file, and give the path.")
        return typed

    @field_validator("tls_proxy", mode="before")
    @classmethod
    def _names_proxies(cls, typed: object) -> tuple[str, ...]:
        return tuple(parse_proxy(str(proxy)) for proxy in (typed if isinstance(typed, list) else [typed]))

    @model_validator(mode="after")
    def _keeps_secrets_off_the_network(self) -> Self:
        if bool(self.certificate) != bool(self.key):
            raise InputError(f'TLS needs a certificate and its key. Add "{"certificate" if self.key else "key"}".')
        if not (parse_listen(self.listen).on_loopback or self.certificate or self.tls_proxy):
            raise InputError(
                f'listen = "{self.listen}" is not on loopback, and passwords would cross the network unencrypted. '
                'Add "certificate" and "key", or set "tls_proxy" to the address of a proxy that provides TLS.'
            )
        return self


class Timing(Table):
    settle_s: Annotated[float, Field(ge=0, le=86_400)] = _USUAL.settle_s
    lockout_s: Seconds = _USUAL.lockout_s
    command_s: Seconds = _USUAL.command_s
    proposal_s: Seconds = _USUAL.proposal_s
    source_loss_s: Seconds = _USUAL.source_loss_s
    automatic_s: Seconds = _USUAL.automatic_s


class Loads(Table):
    cold_pickup: Annotated[float, Field(ge=1, le=10)] = _USUAL.cold_pickup
    cold_after_s: Annotated[float, Field(ge=0, le=86_400)] = _USUAL.cold_after_s


class Forecasting(Table):
    profiles: PathText
    repair_h: Hours
    repeats: bool = False
    time_zone: str | None = None
    overrun_h: Hours = _USUAL.overrun_h
    notice_s: Seconds = _USUAL.notice_s
    ramp_s: Annotated[float, Field(ge=0, le=3600)] = _USUAL.ramp_s
    tolerance_pct: Annotated[float, Field(gt=0, le=20)] = _USUAL.tolerance_pct

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, typed: str) -> str:
        # "localtime" is whatever the machine is set to, so a replay elsewhere would differ.
        zones = {zone.casefold(): zone for zone in sorted(available_timezones() - {"localtime"})}
        if (zone := zones.get(typed.strip().casefold().replace(" ", "_"))) is None:
            raise InputError(
                f'unknown zone "{typed}".{suggestion(typed, zones.values())} Write one such as "Europe/Berlin".'
            )
        return zone

    @model_validator(mode="after")
    def _has_a_clock_to_repeat_by(self) -> Self:
        if self.repeats and self.time_zone is None:
            raise InputError('typical days follow the local clock. Add its zone, as in time_zone = "Europe/Berlin".')
        return self


class Islands(Table):
    allowed: bool = False
    objective: Word = "customers"
    reserve_pct: float = 10.0  # Loads wander, and a unit that trips takes its whole island with it.
    max_load_step_pct: float = Options().max_load_step_pct
    sync_check: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _makes_options(self) -> Self:
        self._in(Options())
        return self

    def within(self, options: Options) -> Options:
        return self._in(options) if self.allowed else options

    def _in(self, options: Options) -> Options:
        return replace(options, islands=True, **self.model_dump(exclude={"allowed", "sync_check"}))


class Regulator(Table):
    threshold_s: Seconds = USUAL_THRESHOLD_S


class Retention(Table):
    keep_days: Annotated[int, Field(ge=LEAST_KEEP_DAYS, le=36_500)] | None = None


class Planning(Table):
    v_min: float | None = None
    v_max: float | None = None
    max_loading: float | None = None
    time_limit_s: Seconds = Options().time_limit_s
    level: Any = 1
    transfer: Any = "parallel"

    @field_validator("level", "transfer")
    @classmethod
    def _is_tidied(cls, typed: object, field: ValidationInfo) -> object:
        if isinstance(typed, bool):  # It would pass for a number.
            raise InputError(f"the {field.field_name} cannot be true or false. Leave it out for the default.")
        return typed.strip().lower() if isinstance(typed, str) else typed

    @model_validator(mode="after")
    def _makes_options(self) -> Self:
        self.options()
        return self

    def options(self) -> Options:
        return Options(
            v_min_pu=self.v_min,
            v_max_pu=self.v_max,
            max_loading_pct=self.max_loading,
            time_limit_s=self.time_limit_s,
            level=self.level,
            transfer=self.transfer,
        )


class SiteFile(Table):
    format: int = SITE_FORMAT
    network: PathText
    side_table: PathText | None = None
    points: PathText
    data_dir: PathText = "data"
    mode: ModeWord = Mode.CONFIRM.value
    approvals: Annotated[int, Field(ge=1, le=2)] = _USUAL.approvals
    feeders: dict[str, ModeWord] = Field(default_factory=dict)
    http: Http = Http()
    timing: Timing = Timing()
    planning: Planning = Planning()
    loads: Loads = Loads()
    forecast: Forecasting | None = None
    islands: Islands = Islands()
    regulator: Regulator = Regulator()
    journal: Retention = Retention()
    links: dict[str, Link]

    @model_validator(mode="before")
    @classmethod
    def _is_not_newer(cls, document: dict[str, Any]) -> dict[str, Any]:
        """Checked first, as a newer file's keys would all look like mistakes."""
        found = document.get("format", SITE_FORMAT)
        if isinstance(found, int) and found != SITE_FORMAT:
            remedy = "Upgrade Refeed." if found > SITE_FORMAT else f"Write format = {SITE_FORMAT}."
            raise InputError(f"this file is in format {found}, and this version reads format {SITE_FORMAT}. {remedy}")
        return document

    @model_validator(mode="after")
    def _plans_one_way(self) -> Self:
        if self.islands.allowed and self.forecast:
            raise InputError("islands are planned for the present loads alone. Remove [islands] or [forecast].")
        return self

    @field_validator("links")
    @classmethod
    def _has_links_that_fit(cls, links: dict[str, Link]) -> dict[str, Link]:
        if not links:
            raise InputError("there is no link. Add a [links.NAME] table with a url.")
        check_gateways(links)
        return links

    def policy(self, feeder_modes: Mapping[str, Mode], forecast: Forecast | None = None) -> Policy:
        silence_s = max(_SILENT_ROUNDS * (link.poll_s + link.timeout_s) for link in self.links.values())
        return Policy(
            mode=Mode(self.mode),
            feeder_modes=feeder_modes,
            approvals=self.approvals,
            silence_s=silence_s,
            options=self.islands.within(self.planning.options()),
            **self.timing.model_dump(),
            **self.loads.model_dump(),
            forecast=forecast,
            **(self.forecast.model_dump(exclude={"profiles", "repeats", "time_zone"}) if self.forecast else {}),
        )
