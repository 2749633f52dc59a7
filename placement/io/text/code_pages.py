"""Detect a file's legacy code page, by checking which one decodes it to plausible words."""

import re
import unicodedata

WESTERN = "cp1252"

_WESTERN_ALPHABETS = (
    "äöüßé",
    "àâæçéèêëîïôœùûüÿ",
    "áéíóúüñàèòïç",
    "áâãàçéêíóôõú",
    "àèéìòù",
    "åäöæøéšž",
    "áðéíóúýþæöø",
)
# The letters beyond ASCII of each language that a code page serves.
_ALPHABETS = {
    WESTERN: _WESTERN_ALPHABETS,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüß"),
    "cp1254": ("çğıöşüâîİ", "äöüß"),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp850": _WESTERN_ALPHABETS,
    "mac-roman": _WESTERN_ALPHABETS,
}
_SCRIPTS = {
    "cp1251": "[а-яёєіїґўђјљњћџ]+",
    "cp1253": "[α-ρσ-ωϊϋ]*[άέήίόύώ][α-ρσ-ωϊϋ]*ς?",
    "cp932": "[\u3041-\u30ff\u4e00-\u9fff]+",
    "cp936": "[\u4e00-\u9fff]+",
    "cp949": "[\uac00-\ud7a3]+",
}
# What Polish, Czech, Hungarian, Croatian and Turkish become when read as Western, and no Western word is.
_NOT_WESTERN = re.compile("ñ(?![aeiouáéíóú])|[aeiou]ò$|^è.|.þ|iæ$")
_SELDOM_WESTERN = re.compile("[ðýþ]|õ(?!e)", re.IGNORECASE)
_SIGNS = re.compile("[\u00a0°–—‘’“”„«»…€·×®©™]|µ(?=s)")
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f]+")
_SAMPLE_CHARACTERS = 1 << 18


def plausible_decodings(data: bytes) -> dict[str, str]:
    """Return the different texts that are made of likely words, by code page."""
    decodings: dict[str, str] = {}
    for code_page in (*_ALPHABETS, *_SCRIPTS):
        try:
            text = data.decode(code_page)
        except UnicodeDecodeError:
            continue
        if text not in decodings.values() and all(
            _is_likely(word, code_page) for word in non_ascii_words(text)
        ):
            decodings[code_page] = text
            # Western is by far the commonest, and most of its words would fit its neighbours too.
            if code_page == WESTERN and not _SELDOM_WESTERN.search(text):
                break
    # The pages of DOS and old Macs are rare, and make a likely word of almost anything.
    windows = {page: text for page, text in decodings.items() if page not in ("cp850", "mac-roman")}
    return windows or decodings


def non_ascii_words(text: str) -> list[str]:
    """Return the first words that are not plain ASCII, each once."""
    lines = "\n".join(line for line in text.splitlines() if not line.isascii())[:_SAMPLE_CHARACTERS]
    return list(dict.fromkeys(word for word in _WORD.findall(_SIGNS.sub(" ", lines)) if not word.isascii()))


def _is_likely(word: str, code_page: str) -> bool:
    has_inner_capital = not word.isupper() and any(char.isupper() and not char.isascii() for char in word[1:])
    if (
        not word.isalpha()
        or has_inner_capital
        or (code_page == WESTERN and _NOT_WESTERN.search(word.lower()))
    ):
        return False
    if code_page in _SCRIPTS:
        return _is_common(word, code_page) and re.fullmatch(_SCRIPTS[code_page], word.lower()) is not None
    accented = {char if char == "İ" else char.lower() for char in word if not char.isascii()}
    has_plain_letter = len(word) < 3 or any(char.isascii() for char in word)
    return has_plain_letter and any(accented.issubset(alphabet) for alphabet in _ALPHABETS[code_page])


def _is_common(word: str, code_page: str) -> bool:
    """The East Asian pages make a character of almost any two bytes, but put the everyday ones first."""
    if unicodedata.east_asian_width(word[0]) != "W":
        return True
    first, last = {"cp932": (0x81, 0x98), "cp936": (0xB0, 0xD7), "cp949": (0xB0, 0xC8)}.get(code_page, (0, 0))
    codes = [char.encode(code_page) for char in word]
    return all(first <= code[0] <= last and (code_page == "cp932" or code[-1] > 0xA0) for code in codes)
