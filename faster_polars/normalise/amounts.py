"""Amounts written as text, such as `$1,200.50`, `12%` and `(42.10)`."""

from dataclasses import dataclass

import polars as pl

_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|"
    "UAH|BRL|MXN|ARS|CLP|COP|ZAR|NGN|KES|EGP|AED|SAR|ILS|IDR|MYR|PHP|THB|VND|TWD|kr|zł|Kč|Rs"
)
_CURRENCY = rf"(?:[A-Z]{{1,2}}\$|\p{{Sc}}|{_CODES})"
_UNIT = f"(?:{_CURRENCY}|%)"
_SYMBOLS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}


def _number(mark: str) -> str:
    point, other = (r"\.", ",") if mark == "." else (",", ".")
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}\s'’][0-9]{{3}}){{1,4}}"
    lakhs = f"[1-9][0-9]?(?:[{other}][0-9]{{2}}){{1,5}}[{other}][0-9]{{3}}"
    return f"(?:(?:{grouped}|{lakhs}|[0-9]{{1,15}})(?:{point}[0-9]+)?|{point}[0-9]+)"


def _pattern(mark: str) -> str:
    number = _number(mark)
    body = rf"(?:{_CURRENCY}\s*)?{number}(?:\s*{_UNIT})?"
    forms = (
        rf"(?:[-−+]\s?)?{body}|{body}-|\(\s*{body}\s*\)|\({number}\)\s*{_UNIT}|"
        rf"{_CURRENCY}\s*(?:[-−]\s?{number}|\(\s*{number}\s*\))"
    )
    return rf"^\s*(?:{forms})\s*$"


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}
# What a code or a year lacks. `(1999)` alone is no sign of an amount.
_SIGN = rf"{_UNIT}|\(.*[.,]|,.*\.|\..*,|[.,][0-9]+-$"


@dataclass(frozen=True)
class AmountFormat:
    """How a column writes amounts: its decimal mark, and its currencies or `%`."""

    mark: str
    units: tuple[str, ...]

    def numbers(self, texts: pl.Series) -> pl.Series:
        """Null for what is no amount. `12%` is 12, and `(42.10)` is -42.1."""
        text = pl.first()
        readings = (
            pl.when(text.str.contains(_PATTERNS[mark])).then(
                text.str.replace_all(f"[^0-9{mark}]", "").str.replace(",", ".", literal=True)
            )
            for mark in sorted(_PATTERNS, key=lambda mark: mark != self.mark)
        )
        size = pl.coalesce(readings).cast(pl.Float64, strict=False)
        signed = pl.when(text.str.contains("[-−(]"), size > 0).then(-size).otherwise(size)
        return texts.to_frame("text").select(signed).to_series().alias(texts.name)

    def keys(self, texts: pl.Series) -> pl.Series:
        """One text for all spellings of an amount. What is no amount stays as it is."""
        keys = self.numbers(texts).cast(pl.String)
        keys = keys + units(texts) if len(self.units) > 1 else keys
        return keys.zip_with(keys.is_not_null(), texts)


def is_amount(texts: pl.Series, marks: str = ".,") -> pl.Series:
    """Whether a text can be read as an amount with one of these decimal marks. `12` can."""
    return texts.str.contains("|".join(_PATTERNS[mark] for mark in marks))


def clear_amounts(texts: pl.Series) -> pl.Series:
    """The texts that can only be amounts."""
    texts = texts.filter(is_amount(texts))
    return texts.filter(texts.str.contains(_SIGN))


def units(texts: pl.Series) -> pl.Series:
    """Each amount's currency or `%`; empty without one."""
    return texts.str.extract(_UNIT, 0).replace(_SYMBOLS).fill_null("")
