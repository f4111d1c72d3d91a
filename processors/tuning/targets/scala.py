"""Scala files (.scl): a description, a count, then the pitches, ending with the period."""

import math
import re

from takesmith.errors import TakesmithError
from takesmith.tuning.targets.scales import Scale

MAX_CHARACTERS = 1_000_000
MAX_DEGREES = 4096
MAX_CENTS = 120_000

_END = r"(?=$|[\s!;(])"  # a remark may follow the value
_COUNT = re.compile(r"\d{1,9}" + _END, re.ASCII)
_CENTS = re.compile(r"[-+]?(\d{1,9}[.,]\d{0,99}|[.,]\d{1,99})(?=$|[\s!;(c])", re.ASCII)
_RATIO = re.compile(r"(\d{1,99})(?:\s{0,9}/\s{0,9}(\d{1,99})|(?!\s{0,9}/))" + _END, re.ASCII)


def parse_scala(text: str) -> Scale:
    """The scale in the text of a .scl file. Cents may have a decimal point or a comma.

    >>> parse_scala("Fifths\\n2\\n700.0\\n2/1\\n").degrees_cents
    (0.0, 700.0)
    """
    if len(text) > MAX_CHARACTERS:
        raise TakesmithError(f"a scale may have {MAX_CHARACTERS:,} characters; is it a .scl file?")
    rows = re.split(r"\r\n|\r|\n", text.removeprefix("\N{BYTE ORDER MARK}").rstrip())
    lines = [(n, row.strip()) for n, row in enumerate(rows, 1) if not row.strip().startswith("!")]
    values = [(number, line) for number, line in lines[1:] if line]
    if not values:
        raise _fault(len(rows), "the scale ends early; give a description, a count, then pitches")
    count = _count(*values[0])
    pitches = [_pitch(*value) for value in values[1 : count + 1]]
    if len(pitches) < count:
        raise _fault(
            values[0][0], f"the count is {count}, but {len(pitches)} pitches follow; mend either"
        )
    for number, line in values[count + 1 : count + 2]:
        if _CENTS.match(line) or _RATIO.match(line):
            raise _fault(number, f"there are more pitches than the count of {count}; mend either")
    if pitches[-1] < 1:
        raise _fault(values[count][0], "the last pitch must rise above the tonic, as 2/1 does")
    return Scale((0.0, *pitches[:-1]), pitches[-1], lines[0][1])


def _count(number: int, line: str) -> int:
    match = _COUNT.match(line)
    if not match or not 1 <= int(match[0]) <= MAX_DEGREES:
        raise _fault(number, f"{line[:30]!r} is not a count of pitches from 1 to {MAX_DEGREES}")
    return int(match[0])


def _pitch(number: int, line: str) -> float:
    cents = math.nan
    if match := _CENTS.match(line):
        cents = float(match[0].replace(",", "."))
    elif match := _RATIO.match(line):
        above, below = int(match[1]), int(match[2] or 1)
        if above and below:
            cents = 1200 * (math.log2(above) - math.log2(below))
    if not abs(cents) <= MAX_CENTS:
        raise _fault(
            number, f"{line[:30]!r} is not a pitch; write cents such as 701.955 or a ratio like 3/2"
        )
    return cents


def _fault(number: int, cause: str) -> TakesmithError:
    return TakesmithError(f"line {number}: {cause}")
