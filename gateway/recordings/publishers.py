"""What Databento's publisher numbers stand for, by the list in its own library."""

from gateway.recordings.homes import CHICAGO, ELSEWHERE, NEW_YORK, Home

CME = 1
US_SHARES = {*range(2, 20), *range(38, 57), 59, 60, *range(62, 84), *range(86, 97), 107, *range(111, 136)}
# Their trades were agreed away from any book: the names that end in XOFF, and FINRA's reporting facilities.
OFF_BOOK = (84, 85, 98, 100, 103, 104, 106, 17, 18, 19, 54, 55, 56, 68, 69, 70, 82, 83, 130, 131, 132)


def home_of(publisher: int) -> Home:
    return CHICAGO if publisher == CME else NEW_YORK if publisher in US_SHARES else ELSEWHERE
