"""Spoken languages: their ISO 639 codes, from the names and regional codes that people write."""

import re
import unicodedata

# Each row has a code, a name (that of OpenAI's replies, if they give one), and other ways to write
# it. Among those is the ISO 639-3 code; for a macrolanguage, also that of its standard variety.
_TABLE = """
aa afar aar; ab abkhazian abk; ae avestan ave; af afrikaans afr; ak akan aka; am amharic amh;
an aragonese arg; ar arabic ara العربية arb; as assamese asm; av avaric ava; ay aymara aym;
az azerbaijani aze azj; ba bashkir bak; be belarusian bel; bg bulgarian bul; bi bislama bis;
bm bambara bam; bn bengali bangla ben; bo tibetan bod tib; br breton bre; bs bosnian bos;
ca catalan català valencian cat; ce chechen che; ch chamorro cha; co corsican cos; cr cree cre;
cs czech ces cze čeština; cu church_slavic chu; cv chuvash chv; cy welsh cym wel;
da danish dan dansk; de german deu ger deutsch; dv dhivehi div; dz dzongkha dzo; ee ewe;
el greek ell gre; en english eng; eo esperanto epo; es spanish spa español castilian;
et estonian est ekk; eu basque eus baq; fa persian farsi fas per pes; ff fulah ful;
fi finnish fin suomi; fj fijian fij; fo faroese fao; fr french fra fre français;
fy western_frisian fry; ga irish gle; gd scottish_gaelic gla; gl galician glg; gn guarani grn;
gu gujarati guj; gv manx glv; ha hausa hau; haw hawaiian; he hebrew heb iw; hi hindi hin;
ho hiri_motu hmo; hr croatian hrv; ht haitian_creole haitian hat; hu hungarian hun magyar;
hy armenian hye arm; hz herero her; ia interlingua ina; id indonesian ind in;
ie interlingue ile; ig igbo ibo; ii sichuan_yi iii; ik inupiaq ipk; io ido;
is icelandic isl ice; it italian ita italiano; iu inuktitut iku; ja japanese jpn 日本語;
jw javanese jv jav; ka georgian kat geo; kg kongo kon; ki kikuyu kik; kj kuanyama kua;
kk kazakh kaz; kl kalaallisut kal; km khmer khm; kn kannada kan; ko korean kor 한국어;
kr kanuri kau; ks kashmiri kas; ku kurdish kur kmr; kv komi kom; kw cornish cor; ky kirghiz kir;
la latin lat; lb luxembourgish ltz; lg ganda lug; li limburgan lim; ln lingala lin; lo lao;
lt lithuanian lit; lu luba_katanga lub; lv latvian lav lvs; mg malagasy mlg plt;
mh marshallese mah; mi maori mri mao; mk macedonian mkd mac; ml malayalam mal;
mn mongolian mon khk; mr marathi mar; ms malay msa may zlm zsm; mt maltese mlt;
my myanmar burmese mya bur; na nauru nau; nd north_ndebele nde; ne nepali nep npi;
ng ndonga ndo; nl dutch nld dut nederlands flemish; nn nynorsk nno;
no norwegian nor nb norsk bokmål nob; nr south_ndebele nbl; nv navajo nav; ny nyanja nya;
oc occitan oci; oj ojibwa oji; om oromo orm gaz; or oriya ori ory odia; os ossetian oss;
pa punjabi panjabi pan; pi pali pli; pl polish pol polski; ps pashto pus pbt;
pt portuguese por português; qu quechua que; rm romansh roh; rn rundi run;
ro romanian ron rum moldovan; ru russian rus русский; rw kinyarwanda kin; sa sanskrit san;
sc sardinian srd; sd sindhi snd; se northern_sami sme; sg sango sag; sh serbo_croatian hbs;
si sinhala sinhalese sin; sk slovak slk slo; sl slovenian slovene slv; sm samoan smo;
sn shona sna; so somali som; sq albanian sqi alb als; sr serbian srp; ss swati ssw;
st southern_sotho sot; su sundanese sun; sv swedish swe svenska; sw swahili swa swh;
ta tamil tam; te telugu tel; tg tajik tgk; th thai tha; ti tigrinya tir; tk turkmen tuk;
tl tagalog fil filipino tgl; tn tswana tsn; to tonga ton; tr turkish tur türkçe; ts tsonga tso;
tt tatar tat; tw twi; ty tahitian tah; ug uighur uig; uk ukrainian ukr українська; ur urdu urd;
uz uzbek uzb uzn; ve venda ven; vi vietnamese vie; vo volapük vol; wa walloon wln; wo wolof wol;
xh xhosa xho; yi yiddish yid ydd; yo yoruba yor; yue cantonese; za zhuang zha;
zh chinese zho chi cmn mandarin 中文; zu zulu zul
"""
_ROWS = [row.split() for row in _TABLE.split(";")]
_NAMES = {code: name.replace("_", " ") for code, name, *_ in _ROWS}
_CODES = {spelling: row[0] for row in _ROWS for spelling in row}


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
