"""iCalendar files (RFC 5545)."""

import datetime
import hashlib
import re
import time
from collections.abc import Iterable, Iterator

Event = tuple[datetime.datetime, int, str, str]  # Start, minutes, summary, description.


def _text(value: str) -> str:
    return re.sub(r"[\r\n]+", r"\\n", re.sub(r"([\\;,])", r"\\\1", value))


def _folded(line: str) -> Iterator[str]:
    """At most 75 bytes a line, never breaking a character."""
    part = ""
    for character in line:
        if len((part + character).encode()) > 75:
            yield part
            part = " "
        part += character
    yield part


def to_ics(events: Iterable[Event], identity: str) -> str:
    """An event's identifier depends on `identity` and its date, so that a newer plan replaces the older.

    An event of no minutes cancels that of its date.
    """

    def utc(when: datetime.datetime) -> str:
        return f"{when.astimezone(datetime.UTC):%Y%m%dT%H%M%SZ}"

    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//surfjax//plan//EN"]
    for start, minutes, summary, description in events:
        lines += [
            "BEGIN:VEVENT",
            f"UID:{start:%Y%m%d}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}@surfjax",
            f"DTSTAMP:{utc(datetime.datetime.now(datetime.UTC))}",
            f"SEQUENCE:{int(time.time()) // 60}",
            f"STATUS:{'CONFIRMED' if minutes else 'CANCELLED'}",
            f"DTSTART:{utc(start)}",
            f"DTEND:{utc(start + datetime.timedelta(minutes=minutes))}",
            f"SUMMARY:{_text(summary)}",
            f"DESCRIPTION:{_text(description)}",
            "END:VEVENT",
        ]
    return "".join(f"{part}\r\n" for line in [*lines, "END:VCALENDAR"] for part in _folded(line))
