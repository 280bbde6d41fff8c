"""One JSON object a line on standard error, from Refeed and from its libraries alike."""

import logging
import sys
import threading

import structlog

log = structlog.get_logger()


def configure_logs(level: int = logging.INFO) -> None:
    stamps: list[structlog.typing.Processor] = [
        structlog.contextvars.merge_contextvars,
        _tell_studies_from_incidents,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logging.getLogger("refeed"),
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[*stamps, structlog.stdlib.add_logger_name],
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                structlog.processors.JSONRenderer(),
            ],
        )
    )
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.getLogger("refeed").setLevel(level)
    logging.captureWarnings(True)


def log_stray_errors() -> None:
    """Python would print these as plain text."""
    logging.raiseExceptions = False
    threading.excepthook = lambda error: log.error("thread_crashed", exc_info=error.exc_value)
    sys.unraisablehook = lambda error: log.error("error_ignored", text=error.err_msg, exc_info=error.exc_value)


def _tell_studies_from_incidents(_: object, __: str, line: structlog.typing.EventDict) -> structlog.typing.EventDict:
    """A planner knows a study by a number too, and that is no incident's id."""
    if line.get("planner") == "studies" and "incident" in line:
        line["study"] = line.pop("incident")
    return line
