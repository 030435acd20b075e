"""Spoken languages: their ISO 639 codes, from the names and regional codes that people write."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

from latticework._types import Seconds
from latticework.decoder.options import Options
from latticework.decoder.transcript import Segment
from latticework.models.folder import ModelFolder

# Each row has a code, the name that OpenAI's replies give it, and other ways to write it.
_TABLE = """
af afrikaans; am amharic; ar arabic ara العربية; as assamese; az azerbaijani; ba bashkir;
be belarusian; bg bulgarian; bn bengali bangla; bo tibetan; br breton; bs bosnian;
ca catalan català valencian; cs czech ces cze čeština; cy welsh; da danish dan dansk;
de german deu ger deutsch; el greek ell gre; en english eng; es spanish spa español castilian;
et estonian; eu basque; fa persian farsi; fi finnish fin suomi; fo faroese;
fr french fra fre français; gl galician; gu gujarati; ha hausa; haw hawaiian; he hebrew heb iw;
hi hindi hin; hr croatian; ht haitian_creole haitian; hu hungarian hun magyar; hy armenian;
id indonesian ind in; is icelandic; it italian ita italiano; ja japanese jpn 日本語;
jw javanese jv; ka georgian; kk kazakh; km khmer; kn kannada; ko korean kor 한국어; la latin;
lb luxembourgish; ln lingala; lo lao; lt lithuanian; lv latvian; mg malagasy; mi maori;
mk macedonian; ml malayalam; mn mongolian; mr marathi; ms malay; mt maltese; my myanmar burmese;
ne nepali; nl dutch nld dut nederlands flemish; nn nynorsk; no norwegian nor nb norsk bokmål;
oc occitan; pa punjabi panjabi; pl polish pol polski; ps pashto; pt portuguese por português;
ro romanian ron rum moldovan; ru russian rus русский; sa sanskrit; sd sindhi;
si sinhala sinhalese; sk slovak; sl slovenian slovene; sn shona; so somali; sq albanian;
sr serbian; su sundanese; sv swedish swe svenska; sw swahili; ta tamil; te telugu; tg tajik;
th thai tha; tk turkmen; tl tagalog fil filipino; tr turkish tur türkçe; tt tatar;
uk ukrainian ukr українська; ur urdu; uz uzbek; vi vietnamese vie; yi yiddish; yo yoruba;
yue cantonese; zh chinese zho chi cmn mandarin 中文
"""
_ROWS = [row.split() for row in _TABLE.split(";")]
_NAMES = {code: name.replace("_", " ") for code, name, *_ in _ROWS}
_CODES = {spelling: row[0] for row in _ROWS for spelling in row}
_SURE_SECONDS = 8


def language_code(language: str | None) -> str | None:
    """Return the code for `de`, `German`, `de-AT` or `de_DE.UTF-8`; None for `auto` or nothing.

    An unknown language is returned without its region, for the model to accept or refuse.
    """
    text = unicodedata.normalize("NFC", language or "").strip().lower()
    if text in ("", "auto"):
        return None
    first = re.split(r"[-_.(\s]", text, maxsplit=1)[0] or text
    return _CODES.get(first, first)


def language_name(code: str) -> str:
    """Return a language's English name in lower case, or its code if it has none here."""
    return _NAMES.get(code, code)


def fixed_language(model: ModelFolder) -> str | None:
    """Return the code of the only language that a model knows, if its manifest gives one."""
    return language_code(str(model.manifest.provenance.get("language") or ""))


def language_warnings(model: ModelFolder, language: str | None) -> tuple[str, ...]:
    """Return a warning if a model that knows only one language is asked for another."""
    fixed = fixed_language(model)
    if fixed is None or language_code(language) in (None, fixed):
        return ()
    return (f"the model's language is '{fixed}', not the one that was asked for.",)


class LanguageHistory:
    """The languages that were detected so far, for segments that are decoded one at a time.

    A few seconds are too little to detect a language by, so a short segment takes the language of
    most of the earlier speech, once there is enough of that.
    """

    def __init__(self) -> None:
        self._seconds = Counter[str]()
        self.latest: str | None = None
        """The language of the last segment that had words."""

    def options_for(self, options: Options, seconds: Seconds) -> Options:
        """Return the options for a segment of this length."""
        return replace(options, language=options.language or self._assumed(seconds))

    def add(self, segment: Segment) -> None:
        """Note a finished segment's language. One that was only assumed is no evidence."""
        if segment.words and segment.language:
            self.latest, seconds = segment.language, segment.end - segment.start
            if self._assumed(seconds) is None:
                self._seconds.update({segment.language: seconds})

    def _assumed(self, seconds: Seconds) -> str | None:
        leading = self._seconds.most_common(1)
        return next((code for code, total in leading if seconds < _SURE_SECONDS <= total), None)
