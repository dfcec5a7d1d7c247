"""iCalendar files (RFC 5545)."""

import dataclasses
import datetime
import hashlib
import re
from collections.abc import Iterator, Sequence

# A calendar keeps the version of an event with the highest sequence number, which is the seconds since this.
_FIRST_SEQUENCE = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)


@dataclasses.dataclass(frozen=True)
class Event:
    start: datetime.datetime
    minutes: int  # None at all cancels the event of that date.
    summary: str
    description: str


def _text(value: str) -> str:
    escaped = re.sub(r"[\r\n]+", r"\\n", re.sub(r"([\\;,])", r"\\\1", value))
    return re.sub(r"[\x00-\x1f\x7f]", " ", escaped)


def _folded(line: str) -> Iterator[str]:
    """At most 75 bytes a line, never breaking a character."""
    part = ""
    for character in line:
        if len((part + character).encode()) > 75:
            yield part
            part = " "
        part += character
    yield part


def _suffix(identity: str) -> str:
    return f"-{hashlib.sha256(identity.encode()).hexdigest()[:16]}@surfjax"


def dates(calendar: str, identity: str) -> list[datetime.date]:
    """The dates for which an earlier `to_ics` wrote events of this identity."""
    found = re.findall(rf"^UID:(\d{{8}}){_suffix(identity)}", calendar, re.MULTILINE)
    return [datetime.date.fromisoformat(date) for date in found]


def to_ics(events: Sequence[Event], identity: str, description: str) -> str:
    """An event's identifier depends on `identity` and its date, so that a newer plan replaces the older."""

    def utc(when: datetime.datetime) -> str:
        return f"{when.astimezone(datetime.UTC):%Y%m%dT%H%M%SZ}"

    now = datetime.datetime.now(datetime.UTC)
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//surfjax//plan//EN", f"DESCRIPTION:{_text(description)}"]
    for event in events:
        lines += [
            "BEGIN:VEVENT",
            f"UID:{event.start:%Y%m%d}{_suffix(identity)}",
            f"DTSTAMP:{utc(now)}",
            f"SEQUENCE:{int((now - _FIRST_SEQUENCE).total_seconds())}",
            f"DTSTART:{utc(event.start)}",
        ]
        if event.minutes:
            lines += [f"DTEND:{utc(event.start + datetime.timedelta(minutes=event.minutes))}", "STATUS:CONFIRMED"]
        else:  # An end must be later than the start, so there is none.
            lines.append("STATUS:CANCELLED")
        lines += [f"SUMMARY:{_text(event.summary)}", f"DESCRIPTION:{_text(event.description)}", "END:VEVENT"]
    return "".join(f"{part}\r\n" for line in [*lines, "END:VCALENDAR"] for part in _folded(line))
