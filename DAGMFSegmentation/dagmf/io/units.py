"""Units of length as headers spell them."""

import re

_SPELLINGS = {
    "pm|picomet(er|re)s?": 1e-9,
    "å|a|angstroms?": 1e-7,
    "nm|nanomet(er|re)s?": 1e-6,
    # ImageJ escapes the micro sign, and a header in a legacy code page leaves it undecoded.
    r"(u|μ|\\u00b5|\udcb5|\ufffd)m|microns?|micromet(er|re)s?": 1e-3,
    "mm|millimet(er|re)s?": 1.0,
    "cm|centimet(er|re)s?": 10.0,
    "dm|decimet(er|re)s?": 100.0,
    "m|met(er|re)s?": 1000.0,
    "in|inch|inches": 25.4,
}


def millimetres(unit: object) -> float | None:
    """The unit's length. None if it is not a length, as with "pixel"."""
    name = str(unit).strip().casefold()
    return next((length for spelling, length in _SPELLINGS.items() if re.fullmatch(spelling, name)), None)
