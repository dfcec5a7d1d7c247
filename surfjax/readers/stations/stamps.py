"""The ways in which a single date, clock time or zone is written."""

import re

from surfjax.readers.stations.names import simplify

_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr abr avr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct okt out ott", "nov", "dec dez dic",
)  # fmt: skip
_MONTH_NUMBERS = {prefix: number + 1 for number, prefixes in enumerate(_MONTHS) for prefix in prefixes.split()}
# Hours from UTC. CST and IST each mean several zones, and are left out.
ZONE_NAMES: dict[str, float] = {
    "Z": 0, "UTC": 0, "GMT": 0, "UT": 0, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9, "HKT": 8,
    "AKST": -9, "AKDT": -8, "HST": -10, "BRT": -3, "KST": 9, "SGT": 8, "MSK": 3, "SAST": 2, "AWST": 8, "ACST": 9.5,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "TU": 0,
}  # fmt: skip

_WORD = r"[^\d\s\-/.,:;]{3,10}\.?"
DATE = (
    r"(?:\d{4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,2}日?|\d{1,2}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d\d)"
    r"|(?:1[89]|2\d)\d\d[01]\d[0-3]\d"
    rf"|\d{{1,2}}\.?[-/ ]?{_WORD}[-/ ,]*(?:\d{{4}}|\d\d)|{_WORD} \d{{1,2}},? \d{{4}}|\d{{4}}[-/ ]{_WORD}[-/ ]\d{{1,2}})"
)
# Also run by Arrow, whose expressions know no look-around.
STAMP = rf"^(?:[A-Za-z]{{3,9}}, )?(?P<date>{DATE})(?P<clock>(?:[Tt_,:\s]\s*\d.*|\d\d(?::?\d\d){{0,2}})?)$"
_STAMP = re.compile(STAMP)
_CLOCK = re.compile(
    r"[Tt_,:\s]*(\d{1,2})(?:[:.hH]?(\d\d))?(?:[:.]?(\d\d(?:[.,]\d+)?)(?:\d{3})?)?\s*(?:([ap])\.?\s?m\.?)?\s*(.*)", re.I
)


def is_stamp(cell: str) -> bool:
    match = _STAMP.match(cell.strip())
    return match is not None and date_fields(match["date"]) is not None


def is_clock(cell: str) -> bool:
    return bool(re.match(r"\s*(\d\d?(:\d\d|h\d\d|\s*[ap]m\b|時|时)|\d{3,4}\s*(utc|gmt|z|h)\b)", cell, re.I))


def month_number(word: str) -> int | None:
    word = simplify(word)
    return _MONTH_NUMBERS.get(word[:4]) or _MONTH_NUMBERS.get(word[:3])


def date_fields(text: str, year_first: bool = False) -> tuple[int, int, int, bool] | None:
    """Three numbers, and whether they are known to be year, month, day. If not, they are as written.

    `year_first` settles a date such as 21-Jun-14.
    """
    if text.isdigit():
        return int(text[:4]), int(text[4:6]), int(text[6:]), True
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 3:
        return int(numbers[0]), int(numbers[1]), int(numbers[2]), len(numbers[0]) == 4
    month = month_number(re.sub(r"[\d\W]", "", text))
    if len(numbers) != 2 or not month:
        return None
    starts_with_year = len(numbers[0]) == 4 or (year_first and len(numbers[1]) < 4)
    day, year = reversed(numbers) if starts_with_year else numbers
    return int(year), month, int(day), True


def clock_fields(text: str) -> tuple[float, float]:
    """Seconds after midnight, and the zone's minutes from UTC. NaN for a bad clock, and for no zone."""
    nothing = float("nan")
    if not text.strip():
        return 0.0, nothing
    text = re.sub(r"^(\d{3})(?!\d)", r"0\1", text.strip())  # 930 for 09:30.
    text = re.sub(r"[時时](?=\d)", ":", text).rstrip("時时分")
    text = re.sub(r"(?i)(?<=\d)\s*(h|hs|hrs|uhr)$", "", re.sub(r"(?i)(?<=\d) ?([ap])$", r"\1m", text))
    match = _CLOCK.fullmatch(text)
    if not match:
        return nothing, nothing
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + (12 if match[4].lower() == "p" else 0) if hour <= 12 else 99
    seconds, zone = round(hour * 3600 + minute * 60 + second), zone_minutes(match[5])
    if minute > 59 or second > 60 or seconds > 86400 or (match[5] and zone is None):
        return nothing, nothing
    return seconds, nothing if zone is None else zone


def zone_minutes(text: str) -> int | None:
    text = text.strip(" ()").upper().replace("−", "-")
    if match := re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?(\d\d))?(?: [A-Z]{3,4})?", text):
        return (-1 if match[1] == "-" else 1) * (int(match[2]) * 60 + int(match[3] or 0))
    return round(60 * ZONE_NAMES[text]) if text in ZONE_NAMES else None
