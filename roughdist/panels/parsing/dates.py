"""The calendar part of a stamp, in each order that its spelling allows."""

import datetime
import functools
import re
import unicodedata

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = range(3)
NO_DAY = -(2**31)
_NO_DATE = (NO_DAY, NO_DAY, NO_DAY)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_YEARS = range(1678, 2262)  # what datetime64[ns] can hold

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
}
_FILLERS = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|[年月日]"
)
_LETTERS_OR_DIGITS = re.compile(r"[0-9]+|[^\W\d_]+")
_THREE_NUMBERS = re.compile(r"[0-9]+ ?([-/._ ]) ?[0-9]+ ?\1 ?[0-9]+\.?")
_BARE_OFFSET = re.compile(r"(?<=\d\d-\d\d)(z|[+-]\d\d:\d\d)$")


@functools.lru_cache(maxsize=2**17)
def readings_of(text: str) -> tuple[int, int, int]:
    """Days since 1970 of lower-case text, read day first, month first and year first.

    A spelling that leaves no doubt gives one day three times; an impossible one gives NO_DAY.
    """
    text = _BARE_OFFSET.sub("", text)
    if len(text) > 40:
        return _NO_DATE
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    if len(text) == 8 and text.isascii() and text.isdigit():
        return (
            _day(text[4:], text[2:4], text[:2], earliest=1900),
            _day(text[4:], text[:2], text[2:4], earliest=1900),
            _day(text[:4], text[4:6], text[6:], earliest=1800),
        )
    tokens = _LETTERS_OR_DIGITS.findall(text)
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers and not _FILLERS.fullmatch(token)]
    if len(numbers) == 2 and len(words) == 1 and words[0] in _MONTHS:
        month = str(_MONTHS[words[0]])
        day_first = _day(numbers[1], month, numbers[0])
        year_first = _day(numbers[0], month, numbers[1])
        if len(numbers[0]) == 4:
            return year_first, year_first, year_first
        in_doubt = len(numbers[1]) == 2 and tokens.index(numbers[0]) < tokens.index(words[0])
        return day_first, day_first, year_first if in_doubt else day_first
    if words or len(numbers) != 3 or not (len(tokens) > 3 or _THREE_NUMBERS.fullmatch(text)):
        return _NO_DATE
    first, second, third = numbers
    year_first = _day(first, second, third)
    if len(first) == 4:
        return year_first, year_first, year_first
    return _day(third, second, first), _day(third, first, second), year_first


def _day(year: str, month: str, day: str, earliest: int = _YEARS.start) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return NO_DAY
    number = int(year)
    if len(year) == 2:
        # Market data lie in the past, so take the latest such year that has begun.
        this_year = datetime.date.today().year
        number = this_year - (this_year - number) % 100
    if not earliest <= number < _YEARS.stop:
        return NO_DAY
    try:
        return datetime.date(number, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return NO_DAY
