"""The English inverse text normalisation (ITN) grammar: rules from spoken to written numbers.

A text is read as a sequence of rules and copied words, and the cheapest reading wins. Copying a
word costs 10, and a rule 9 however long it is, so the longest match wins unless a rule says
otherwise. A rule's context is copied for 8 a word, so a rule with context beats one without.
"""

import pynini

from latticework.decoder.text.number_grammar import COPY, END, SPACE, NumberGrammar
from latticework.decoder.text.units import UNIT_SYMBOLS, singular
from latticework.graphs.openfst import from_fst
from latticework.training.text.number_words import (
    ANY_DIGIT,
    BELOW_THOUSAND,
    CARDINAL,
    DECIMALS,
    DIGIT,
    HUNDRED,
    IN_HUNDREDS,
    NAMES,
    ORDINAL,
    ORDINAL_NAMES,
    PAIR,
    SCALES,
    THREE_DIGITS,
    TWO_DIGITS,
    WORDS,
    Fst,
    at_least_ten,
    cost,
    either,
    numbers,
    read,
    table,
    write,
)

_COPY_COST, _RULE_COST, _CONTEXT_COST = 10, 9, 8
_STRANDED_COST = 30  # of copying a scale, so that "one hundred and two hundred" is not 102 hundred
_RANGE_EXTRA = 16  # just under the cost of its parts, so that it takes no word from a longer number

_MONTHS = "january|february|april|june|july|august|september|october|november|december"
_VERB_MONTHS = "march|may"
_WEEKDAYS = "monday|tuesday|wednesday|thursday|friday|saturday|sunday"
_BEFORE_DATE = f"on|by|until|till|since|of|from|before|after|for|is|was|due|dated|{_WEEKDAYS}"
_BEFORE_TIME = "at|by|until|till|from|before|after|around|it's|since|for|to|between"
_BEFORE_YEAR = "in|since|year|until|till"
_COUNTED = (
    "seconds|minutes|hours|days|weeks|months|years|times|people|men|women|children|miles|feet|"
    "yards|students|workers|soldiers|jobs|pages|words|homes|cases|employees|of them|of us"
)
_LABELS = (
    "page|room|section|verse|figure|gate|platform|flight|route|highway|interstate|channel|version|"
    "apartment|suite|extension|episode|article|paragraph|exit|terminal|bus|track|slide|box|title"
)
_CURRENCIES = {
    "$": ("dollar|dollars", "cent|cents"),
    "£": ("pound|pounds|pounds sterling", "pence|penny|p"),
    "€": ("euro|euros", "cent|cents"),
    "¥": ("yen", ""),
    "₹": ("rupee|rupees", ""),
}
_OTHER_UNIT_NAMES = {
    "miles an hour|m p h|mph": "mph",
    "kilometers an hour|kilometres an hour": "km/h",
    "degrees centigrade": "°C",
}
_UNITS = (
    "miles|inches|yards|meters|metres|acres|hectares|ounces|grams|kilos|tons|tonnes|gallons|liters|"
    "litres|degrees|volts|watts|amps|calories|cents|pence|percentage points|square feet|"
    "square miles|square meters|square metres|square kilometers|cubic feet|cubic meters"
)
_IDIOMS = (
    "my two cents|your two cents|ten commandments|eleventh hour|worth a thousand words|"
    "a thousand thanks|a thousand pardons|ten to one|six degrees of|one am i|whole nine yards"
)


def _rule(body: Fst, extra: int = 0) -> Fst:
    """Close a number, so that the punctuation of its last word follows it."""
    return body + write(END) + cost(_RULE_COST + extra)


def _copy(phrases: str, each: int = 0) -> Fst:
    """Leave one of the phrases as it is, at a cost for `each` word."""
    ways = []
    for phrase in phrases.split("|"):
        ways.append(way := cost(0))
        for word in phrase.split():
            way.concat(read(word, COPY) + cost(each))
    return either(*ways)


def _context(phrases: str) -> Fst:
    return _copy(phrases, _CONTEXT_COST)


def _inner(phrases: str) -> Fst:
    """Go on inside a number with one of the phrases, in which no punctuation stays."""
    ways = []
    for phrase in phrases.split("|"):
        ways.append(way := cost(0))
        for word in phrase.split():
            way.concat(write(SPACE) + read(word, word))
    return either(*ways)


def _names(values: range) -> str:
    return "|".join(NAMES[n] for n in values)


_SPACE = write(SPACE)
_LARGE = at_least_ten(CARDINAL)
_DECIMAL = either(CARDINAL, read("oh|nought", "0")) + DECIMALS
_HALVES = table(
    {"and a half|and one half": ".5", "and a quarter": ".25", "and three quarters": ".75"}
)
_SHORT = either(BELOW_THOUSAND, read("zero", "0")) + either(DECIMALS, _HALVES).ques
_AMOUNT = either(CARDINAL, _DECIMAL, BELOW_THOUSAND + _HALVES, write("0") + DECIMALS + cost(1))
_THOUSANDS = either(BELOW_THOUSAND + read("thousand", ",") + THREE_DIGITS, IN_HUNDREDS)
_MILLIONS = _inner("|".join(SCALES[1:]))
_TO = _inner("to|or") + _SPACE
_MINUS = read("minus|negative", "-")


def _plain_numbers() -> Fst:
    """Cardinals and ordinals from ten up, decimals, negatives, fractions and ranges."""
    fraction = table(
        {"a half|one half": "1/2", "a quarter|one quarter": "1/4", "three quarters": "3/4"}
        | {"a third|one third": "1/3", "two thirds": "2/3", "three fourths": "3/4"}
    )
    of_inch = numbers(range(1, 16)) + table({"eighth|eighths": "/8", "sixteenth|sixteenths": "/16"})
    tens = numbers(range(20, 100, 10))
    hundreds, thousands = DIGIT + read("hundred", "00"), DIGIT + read("thousand", ",000")
    return either(
        _rule(_LARGE),
        _rule(at_least_ten(ORDINAL)),
        _context("the|its|our|their") + _rule(read("hundredth", "100th")),
        _context("between") + _rule(hundreds) + _copy("and") + _rule(thousands, -9),
        _rule(_DECIMAL),
        _rule(numbers(range(100)) + DECIMALS + DECIMALS.plus),
        _rule(either(_SHORT, _THOUSANDS) + _MILLIONS, -1),
        _rule(_MINUS + either(_LARGE, _DECIMAL, numbers(range(2, 10)))),
        _rule(read("minus one", "-1")),
        _rule(CARDINAL) + _copy("minus|plus") + _rule(_SHORT, -1),
        _rule(at_least_ten(BELOW_THOUSAND) + _SPACE + read("and") + fraction),
        _rule(of_inch) + _context("inch|of an inch"),
        _rule(DIGIT) + _context("to|or|out of") + _rule(TWO_DIGITS),
        _rule(TWO_DIGITS) + _context("to") + _rule(numbers(range(10))),
        _rule(_SHORT + _TO + _SHORT + _MILLIONS, _RANGE_EXTRA),
        # In "twenty or thirty thousand", the scale belongs to both.
        _rule(TWO_DIGITS + _TO + TWO_DIGITS + _inner("thousand"), _RANGE_EXTRA),
        _context("a") + _rule(tens + read("second", "-second"), -1),
        _rule(table({"twenty four seven": "24/7", "fifty fifty": "50-50"})),
        _context("after|before|since|for|from|to") + _rule(read("nine eleven", "9/11")),
        _rule(table({"nine eleven": "9/11", "covid nineteen": "COVID-19"})),
    )


def _measures() -> Fst:
    """Percentages, temperatures and other units."""
    symbols = {"percent|per cent": "%", **_OTHER_UNIT_NAMES}
    for name, text in UNIT_SYMBOLS.items():
        spellings = name, name.replace("meter", "metre").replace("liter", "litre")
        symbols["|".join([*spellings, *map(singular, spellings)])] = text
    symbol = either(*(write(SPACE * s[0].isalpha()) + read(n, s) for n, s in symbols.items()))
    unit = either(symbol, _inner(_UNITS))
    weighs = _context("weigh|weighs|weighed|weighing|weight of|gained|gain|lose|losing|lifted")
    hedge = _context("about|over|almost|nearly|around|only|under|more than|less than|at least")
    pounds = _inner("pound|pounds")
    inches = _SPACE + numbers(range(1, 12)) + _inner("inch|inches").ques
    return either(
        _rule(_MINUS.ques + _AMOUNT + unit),
        _rule(_SHORT + _TO + _SHORT + unit, _RANGE_EXTRA),
        _context("between") + _rule(_SHORT + _inner("and") + _SPACE + _SHORT + unit),
        _context("plus or minus") + _rule(_SHORT + unit.ques, -8),
        _rule(read("hundred percent|hundred per cent", "100%")),
        _rule(DIGIT + _inner("foot|feet") + inches),
        _rule(numbers(range(3, 10)) + _inner("feet")),
        weighs + hedge.ques + _rule(_AMOUNT + pounds),
        _rule(either(CARDINAL, _SHORT + _MILLIONS) + pounds)
        + _context("of|heavier|lighter|overweight|per square inch"),
        _rule(CARDINAL + pounds + _SPACE + numbers(range(1, 16)) + _inner("ounce|ounces")),
    )


def _money() -> Fst:
    """Amounts with a currency's sign."""
    ways, cents = [], write(".") + numbers(range(1, 100), 2)
    for sign, (units, hundredths) in _CURRENCIES.items():
        unit, first = read(units), write(sign)
        millions = either(_SHORT, _THOUSANDS, read("a", "1")) + _MILLIONS + unit
        ways += [
            _rule(first + either(CARDINAL, _DECIMAL) + unit),
            _rule(first + millions, -1),
            _rule(first + _SHORT + _TO + first + either(_SHORT + unit, millions), _RANGE_EXTRA),
        ]
        if hundredths:
            whole = first + either(CARDINAL, read("a", "1")) + unit
            ways.append(_rule(whole + read("and").ques + cents + read(hundredths)))
            ways.append(_rule(whole + write(".") + PAIR, 8))
            ways.append(_rule(first + CARDINAL + unit) + _rule(TWO_DIGITS) + _context(_COUNTED))
            ways.append(_rule(read("minus", "-") + first + CARDINAL + unit))
            between = first + _SHORT + _inner("and") + _SPACE + first
            ways.append(_context("between") + _rule(between + either(_SHORT + unit, millions)))
    return either(*ways)


def _dates() -> Fst:
    """Years, decades, and dates with the month or the day first."""
    after_thousand = read("and").ques + numbers(range(1, 100), 2)
    thousands = read("two thousand", "20") + after_thousand
    year = either(numbers(range(13, 21)) + PAIR, thousands)
    early = numbers(range(10, 13)) + PAIR
    in_hundreds = numbers(range(11, 20)) + HUNDRED
    any_year = either(year, early, in_hundreds, read("two thousand", "2000"))
    count = either(read("two thousand", "2,000"), IN_HUNDREDS)
    first_of_two = either(year, read("two thousand", "2000"))
    decade = table({NAMES[n].replace("ty", "ties"): f"{n}s" for n in range(20, 100, 10)})
    era = table({"b c|bc|b.c": "BC", "a d|a.d": "AD", "b c e|bce": "BCE"})
    sure, verb = (
        table({m: m.title() for m in names.split("|")}) for names in (_MONTHS, _VERB_MONTHS)
    )
    month, days = either(sure, verb), range(1, 32)
    nth, bare_nth = numbers(days, ordinal=True), numbers(days, ordinal=True, ending=False)
    day = either(bare_nth, numbers(days))
    the_nth = _inner("the") + _SPACE + nth
    dated = either(any_year, read("one thousand", "1") + numbers(range(5, 10)) + HUNDRED)
    then_year = write(",") + _SPACE + dated
    return either(
        _rule(year, -1),
        _rule(numbers(range(10, 13)) + numbers(range(60, 100))),
        _context(_BEFORE_YEAR) + _rule(any_year, -1),
        _context("by|from|class of|summer of|end of") + _rule(read("two thousand", "2000")),
        _context("between") + _rule(first_of_two) + _copy("and") + _rule(year, -9),
        # These are counts, though they could be years.
        _context(f"{_BEFORE_YEAR}|by|of|from").ques + _rule(count, -1) + _context(_COUNTED),
        _rule(read("two thousand", "2,0") + after_thousand) + _context(_COUNTED),
        _rule(numbers([10, 15, 20]) + write(",") + _SPACE + numbers([15, 20, 30]), -2)
        + _context(_COUNTED),
        _rule(numbers(range(10, 21)) + either(decade, table({"hundreds": "00s", "tens": "10s"}))),
        _context("the") + _context("early|late|mid").ques + _rule(decade),
        _context("the") + _context("early|late|mid").ques + _rule(read("two thousands", "2000s")),
        _rule(either(BELOW_THOUSAND, any_year, DIGIT + PAIR) + _SPACE + era),
        _rule(month + _SPACE + dated, -1),
        _rule(month + either(_SPACE + day, the_nth) + then_year),
        _rule(either(sure + _SPACE + day, month + the_nth + cost(1))),
        _rule(verb + _SPACE + numbers(days[2:], ordinal=True, ending=False)),
        _context(_BEFORE_DATE) + _rule(verb + _SPACE + day),
        _rule(nth + _inner("of") + _SPACE + month + (_SPACE + dated).ques),
        _rule(day + _SPACE + month + _SPACE + dated),
        _rule(either(nth, numbers(days[9:])) + _SPACE + sure),
        _context(f"on|{_WEEKDAYS}") + _rule(either(nth, numbers(days[1:])) + _SPACE + month),
    )


def _times() -> Fst:
    """Times of day."""
    hour, minutes = numbers(range(1, 13)), either(numbers(range(10, 60)), read("oh|o", "0") + DIGIT)
    clock = hour + write(":") + minutes
    half = _SPACE + table({"a m|am|a.m": "a.m.", "p m|pm|p.m": "p.m."})
    late = numbers(range(13, 24)) + write(":") + minutes
    part_of_day = "in the morning|in the afternoon|in the evening|at night|tonight|tomorrow|today"
    return either(
        _rule(either(hour, clock) + half),
        _rule(either(hour, clock) + _TO + either(hour, clock) + half, _RANGE_EXTRA),
        _rule(hour + _inner("o'clock|oclock")),
        _rule(hour + _SPACE + read("o clock", "o'clock")),
        _rule(hour + write(":") + numbers([15, 30, 45]), 1),
        _rule(numbers(range(10, 13)) + write(":") + minutes, 2),
        _context(_BEFORE_TIME) + _rule(clock, 1),
        _rule(clock) + _context(part_of_day),
        _context("at") + _rule(late, -1),
        _context("half past|quarter past|quarter to|quarter after") + _rule(hour),
        _rule(numbers([5, 10, 20, 25]) + _inner("past") + _SPACE + hour),
    )


def _digit_strings() -> Fst:
    """Telephone numbers, codes, and the numbers of pages, rooms and the like."""
    digit = pynini.union(*"0123456789")
    repeated = [
        read(times) + read(name, str(n) * count)
        for times, count in (("double", 2), ("triple", 3))
        for n, name in [(0, "oh|o"), *((n, NAMES[n]) for n in range(10))]
    ]
    piece = either(ANY_DIGIT, *repeated)
    string = piece.plus @ (digit**3 + digit.star)
    dash = pynini.cross("", "-")
    local = digit**3 + dash + digit**4
    national = (pynini.accep("1") + dash).ques + digit**3 + dash + local
    area = (read("one", "1").ques + DIGIT + read("hundred", "00")).ques
    last = either(
        PAIR + PAIR + cost(1), DIGIT + read("thousand", "000"), PAIR + read("hundred", "00")
    )
    telephone = (area + piece.plus + last.ques) @ either(local, national)
    code = either(string, BELOW_THOUSAND, DIGIT + PAIR, TWO_DIGITS + PAIR)
    starts = pynini.union(*"123456789") + digit.star
    return either(
        _rule(string @ either(starts, digit**5 + digit.star), 2),
        _rule(read("double oh seven", "007")),
        _rule(read("plus", "+") + (piece.plus @ (digit**8 + digit.star))),
        _rule(telephone),
        _rule(DIGIT + PAIR, 4),
        _context(_LABELS) + _rule(code, 1),
        _context("chapter") + _rule(DIGIT),
        _context("code|pin|number")
        + _context("is").ques
        + _rule(either(string + cost(1), telephone), -2),
    )


def _prose() -> Fst:
    """Phrases that stay as they are. Each costs a little less than the reading that it prevents."""
    small, scales = _copy(_names(range(1, 10))), _copy("|".join(["hundred", *SCALES]))
    counts = [range(first, last) for first in range(1, 8) for last in range(first + 3, 12)]
    counts += [range(first, 0, -1) for first in range(3, 11)]
    counting = "|".join(_names(count).replace("|", " ") for count in counts)
    currency = _copy("|".join(units for units, _ in _CURRENCIES.values()))
    parts = "|".join(ORDINAL_NAMES[n] for n in NAMES if n >= 10)
    tiny = _copy("hundredth|thousandth|millionth")
    return either(
        _copy(counting) + cost(8),
        _copy(_IDIOMS, 4),
        _copy("at one point") + small.ques + cost(15),
        _copy("half a|quarter of a") + scales + currency.ques + cost(8),
        _copy("a million|a billion|a trillion") + cost(8),
        _copy("a|one") + _copy(parts) + cost(8),
        either(_copy("a") + tiny, _copy("one") + tiny + _copy("of")) + cost(8),
        small + _copy("or|to") + small + _copy("hundred|thousand|hundred thousand") + cost(27),
        _copy("the|a|this|that|my|his|her|your|our|their") + _copy(_LABELS) + small + cost(26),
    )


def compile_grammar() -> NumberGrammar:
    """Compile the rules into one transducer, which reads any sequence of words."""
    kinds = _plain_numbers, _measures, _money, _dates, _times, _digit_strings, _prose
    rules = [kind() for kind in kinds]
    words = tuple(word for _, word in WORDS)
    costs = dict.fromkeys(("hundred", *SCALES), _STRANDED_COST)
    costs |= dict.fromkeys(
        ("percent", "dollars"), _COPY_COST + 1
    )  # "twenty thirty" is no year here
    copies = (_copy(word, costs.get(word, _COPY_COST)) for word in words[1:])
    return NumberGrammar.of(from_fst(either(*rules, *copies).closure()), words)
