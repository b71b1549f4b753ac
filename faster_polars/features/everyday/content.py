"""What one column holds, judged from a sample of its values."""

import re
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars import normalise
from faster_polars.features.everyday.columns import flags, text_of
from faster_polars.normalise.addresses import STREET_WORDS
from faster_polars.normalise.people import look_up_names

_SAMPLE = 1000

#: A Chinese or Korean name that starts with a common family name, or a Japanese one with a space.
UNSPACED_NAME = (
    "^[王李张張刘劉陈陳杨楊黄黃赵趙吴吳周徐孙孫马馬朱胡郭何高林罗羅郑鄭梁谢謝宋唐许許韩韓冯馮邓鄧曹彭"
    "曾肖田董袁潘于蒋蔣蔡余杜叶葉程苏蘇魏吕呂丁任沈姚卢盧姜崔钟鍾谭譚陆陸汪范金石廖贾夏韦方白邹孟熊秦邱"
    r"김이박최정강조윤장임한오서신권황안송류전홍] ?[\p{Han}\p{Hangul}]{1,2}$"
    r"|^\p{Han}{1,3}[ \x{3000}][\p{Han}\p{Hiragana}]{1,3}$"
)
#: A family name, a given name and a patronymic, in that order.
PATRONYMIC = r"^\w+ \w+ \w+(ovich|evich|ovna|evna)$"
#: The legal forms that are no other word.
PLAIN_LEGAL_FORM = r" (inc|incorporated|ltd|limited|llc|llp|plc|gmbh|corp|corporation|pty ltd)$"
#: Words that show a name to be an organisation's.
ORGANISATION_WORD = (
    r"\b(inc|ltd|llc|llp|plc|gmbh|corp|corporation|company|limited|group|holdings?|partners|"
    r"associates|association|society|foundation|trust|fund|bank|insurance|university|college|"
    r"school|academy|institute|hospital|clinic|church|council|cent(er|re)|agency|department|"
    r"services|systems|solutions|technologies|industries|labs|consulting|engineering)\b"
)
_STREET = rf"\b({'|'.join(STREET_WORDS)})\b"
_NUMBER = r"^\D{0,4}[-+]?\d[\d,.' ]*(e[-+]?\d+)?\D{0,6}$"
_POSTCODE = (
    r"^([a-z]{1,2}\d[a-z\d]? ?\d[a-z]{2}|[a-z]\d[a-z] ?\d[a-z]\d|\d{5}-\d{4}|\d{4} [a-z]{2})$"
)

# Headings settle only what content leaves open, such as whether seven digits are a phone number.
_HINTS = {
    "phone": r"phone|\btel|mobil|\bcell|\bfax|handy",
    "postcode": r"\bzip|post ?(al|code)|\bplz\b",
    "amount": r"price|amount|total|cost|balance|salary|revenue|betrag|montant|importe",
    "house_number": r"\b(house|street|building|flat|apt|apartment|suite) ?(no|nr|num|number)\b|"
    r"^(flat|apt|apartment|suite|hausnummer)$",
    "address": r"addr|street|adres|anschrift|stra(ss|ß)e|direcci|indirizzo|endere",
    "given_name": r"\b(first|given|fore|f) ?name|^(first|given|vorname|prenom)$",
    "family_name": r"\b(last|family|sur|l) ?name|^(last|nachname|apellidos?)$",
    "person_name": r"full ?name|person|patient|employee|author|contact|student|member",
    "organisation": r"company|organi[sz]ation|vendor|supplier|employer|business|\bfirm",
    "place": r"city|town|state|country|county|region|place|suburb|province|locality|"
    r"municipal|\b(ort|stadt|ville|ciudad|localidad|citta|comune|cidade|plaats)\b",
    "name": r"name|title|label",
    "group": r"household|family|policy|group|\borg|company|parent",
    "birth": r"birth|\bdob\b|born|geburt|naissance|nacimiento",
    "document": r"invoice|\binv\b|receipt|\bbill\b|\border|transaction|voucher|rechnung|factur",
    "article": r"\b(sku|ean|upc|gtin|isbn|mpn|model|part|product|item)\b",
    "party": r"\b(cust|client|account|acct|member|contact|lead|user|crm|record|kunde|company|"
    r"vendor|supplier|person|patient|employee)|\b(bill|ship) to\b",
    "summary": r"\b(last|first|latest|count|of|orders|invoices|transactions|lifetime|annual)\b|"
    r"balance|revenue|salary|limit",
    "entered": r"creat|updat|modif|added|sign ?(ed )?up|join|regist|since|erstellt|angelegt",
    "identifier": r"id\b|ssn|\bsoc|passport|\btax|licen[cs]e|national|insur|\b(mrn|npi|nhs)\b",
}


class Content:
    """A column's `distinct` and `filled` counts, and shares of a sample of its distinct values."""

    def __init__(self, column: pl.Series) -> None:
        self.name, self.dtype = column.name, column.dtype
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", re.split("[/#](?=.)", column.name)[-1])
        self.heading = spaced.lower().strip()
        texts = text_of(column).drop_nulls()
        values = texts.unique().sort()
        # Evenly spaced in sorted order, so that the order of rows changes nothing.
        sample = values.gather_every(len(values) // _SAMPLE + 1)
        stand_ins = normalise.is_stand_in(sample.str.head(100))
        self.filled = len(texts) - int(texts.is_in(sample.filter(stand_ins).implode()).sum())
        self.distinct = len(values) - int(stand_ins.sum())
        self.values = sample.filter(~stand_ins).str.strip_chars().str.head(300)
        self.texts = normalise.transliterate(self.values)
        self.words = normalise.ascii_words(self.texts)

    @property
    def variety(self) -> float:
        return self.distinct / max(self.filled, 1)

    @cached_property
    def length(self) -> float:
        """The median number of words."""
        return float(np.median(self.words.str.count_matches(" ").to_numpy())) + 1

    def hints(self, role: str) -> bool:
        return re.search(_HINTS[role], self.heading) is not None

    def share(self, pattern: str) -> float:
        return _mean(self.texts.str.contains(pattern))

    def known(self, use: str) -> float:
        """The share of values whose first word is a known `given` or `family` name."""
        return _mean(look_up_names(self.words.str.extract(r"^(\w+)"))[use])

    @cached_property
    def people(self) -> float:
        """The share of values that look like a person's whole name."""
        names = normalise.clean_person(self.values)
        first = look_up_names(names.str.extract(r"^(\w+)"))
        last = look_up_names(names.str.extract(r"(\w+)$"))
        given = first["given"] | (last["given"] & (first["family"] | ~last["family"]))
        given |= names.str.contains(r"^[a-z] |^\w+( [a-z]){1,2}$")
        given |= names.str.contains(PATRONYMIC)
        shaped = names.str.contains(r"^[a-z]+( [a-z]+){1,4}$")
        shaped &= ~names.str.contains(ORGANISATION_WORD + r"|\b(the|and|for|in|with)\b")
        return _mean((given & shaped) | self.values.str.contains(UNSPACED_NAME))

    def role(self) -> str:
        """The role that the column has whatever the other columns hold."""
        if self.values.is_empty() or self.dtype == pl.Boolean:
            return "category"
        return self._formatted() or self._numeric() or self._worded()

    def _formatted(self) -> str | None:
        if self.share(r"^.{0,60}\S@[\w-]+\.\S+$") > 0.6:
            return "email"
        if self.share(r"^(https?://\S+|([\w-]+\.)+[a-z]{2,}(/\S*)?)$") > 0.7:
            return "url" if self.variety > 0.05 else "category"
        dates = normalise.clean_date(self.texts)
        if _mean(dates.str.contains("^(1[5-9]|20)")) > 0.7:
            day_first = self.share(r"^(1[3-9]|[23]\d)[/-]\d\d?[/-]")
            month_first = self.share(r"^\d\d?[/-](1[3-9]|[23]\d)[/-]")
            return "date_day_first" if day_first > month_first else "date"
        if self.share(r"^(jr|sr|jnr|snr|junior|senior|ii|iii|iv)\.?$") > 0.6:
            return "name_suffix"
        return "postcode" if self.share(_POSTCODE) > 0.6 else None

    def _numeric(self) -> str | None:
        if self.share(r"\d") < 0.7:
            return None
        if self.hints("postcode"):
            return "postcode"
        if self.hints("house_number") and self.length <= 2:
            return "house_number"
        if self._is_phone():
            return "phone"
        whole = self.texts.str.strip_suffix(".0")
        sizes = whole.str.replace_all(r"[\W_]", "").str.len_bytes().to_numpy()
        size = float(np.median(sizes))
        even = np.mean(np.abs(sizes - size) <= (size >= 8)) > 0.8
        if _mean(whole.str.contains(r"^\d+$")) > 0.9:
            rounded = _mean(whole.str.ends_with("00")) > 0.3
            if self.hints("amount") or rounded or not even:
                return "amount"
            if size < 6:
                return "code" if size == 5 or self.share(r"^0\d") > 0.05 else "amount"
        elif self.share(rf"^\d+ [a-z]+ {_STREET}") > 0.5:
            # `9 Elm St` is no number with a unit.
            return None
        elif self.share(_NUMBER) > 0.8 and self.share(r"^[a-z]+-?\d+[a-z]*$|^\d+( \d+)+$") < 0.5:
            return "amount"
        elif self.share(r"(^| )[a-z]{3,},? | [a-z]{3,}(,| |$)") > 0.3:
            return None
        # Values that many rows share, such as a model's number, identify no one.
        rare = self.variety >= 0.3 and not self.hints("group")
        long = size >= (6 if self.share("[a-z]") > 0.5 else 7)
        return "identifier" if rare and long else "code"

    def _is_phone(self) -> bool:
        digits = self.texts.str.count_matches(r"\d").is_between(7, 19)
        if _mean(digits & self.texts.str.contains(r"^[\d\s()+./-]+((x|ext).*)?$")) < 0.6:
            return False
        grouped = r"^\+\d+([ (-]|$)|^\(\d+\)|^(1\D)?\d{3}\D{1,2}\d{3}\D{1,2}\d{4}\b|^0\d+[ /-]\d\d"
        bare = r"^1?[2-9]\d\d[2-9]\d{6}$|^0[1-9]\d{8,9}$|^\+"
        if self.hints("phone") or self.share(r"^\+\d") > 0.15:
            return True
        return self.share(grouped) > 0.5 or self.share(bare) > 0.95

    def _worded(self) -> str:
        cleaned = normalise.clean_address(self.texts)
        streets = cleaned.str.contains(_STREET)
        numbered = cleaned.str.contains(r"^\d+\w? \w|\w \d+\w?$")
        if self.length <= 14 and (
            _mean(streets & cleaned.str.contains(r"\d")) > 0.4
            or _mean(streets) > 0.6
            or _mean(cleaned.str.contains(r"^(apt \w+ )?\d+\w? [a-z]+ [a-z]")) > 0.7
            or (_mean(streets) > 0.15 and _mean(numbered) > 0.7)
            or (self.hints("address") and _mean(streets | numbered) > 0.3)
        ):
            return "address"
        if self.distinct <= 50 and self.variety <= 0.2 and self.distinct > 1:
            return "category"
        if self.length <= 8 and (
            _mean(self.words.str.contains(PLAIN_LEGAL_FORM)) > 0.08
            or _mean(normalise.has_legal_form(self.texts)) > 0.2
            or _mean(self.words.str.contains(ORGANISATION_WORD)) > 0.3
            or (self.hints("organisation") and self.people < 0.6)
        ):
            return "organisation"
        if not self.hints("place") and self.people >= (0.3 if self.hints("person_name") else 0.55):
            return "person_name"
        if _mean(self.values.str.contains(r"^[A-Z0-9]{2,4}(-[A-Z0-9]+)?$")) > 0.95:
            return "code"
        return "text"


def _mean(mask: pl.Series) -> float:
    return float(flags(mask).mean()) if len(mask) else 0.0
