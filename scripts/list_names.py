"""Write faster_polars/normalise/names.txt from Faker's lists: `pip install faker`, then run this.

Faker is too large, and too slow to import, to be a dependency for the sake of these lists.
"""

import importlib
import pkgutil
import textwrap
from collections import defaultdict
from pathlib import Path

import faker
import faker.providers.person as locales
import polars as pl

from faster_polars import normalise

# Scripts that write vowels, and so transliterate to what people type.
SPELLED_OUT = r"^[\p{Latin}\p{Cyrillic}\p{Greek}]+$"


def use_of(attribute: str) -> str | None:
    if "last_" in attribute:
        return "l"
    if "first_" in attribute:
        return "f" if "female" in attribute else "m" if "male" in attribute else "n"
    return None


def main() -> None:
    uses: dict[str, set[str]] = defaultdict(set)
    for locale in pkgutil.iter_modules(locales.__path__):
        provider = importlib.import_module(f"{locales.__name__}.{locale.name}").Provider
        for attribute, names in vars(provider).items():
            if (use := use_of(attribute)) and isinstance(names, (tuple, list, dict)):
                texts = pl.Series([name for name in names if isinstance(name, str)], dtype=str)
                words = normalise.ascii_words(texts.filter(texts.str.contains(SPELLED_OUT)))
                for word in words.filter(words.str.contains("^[a-z]{2,}$")):
                    uses[word].add(use)
    groups = defaultdict(list)
    for word, found in sorted(uses.items()):
        groups["".join(sorted(found - {"n"} if found & {"m", "f"} else found))].append(word)
    lines = [
        f"# Names listed by Faker {faker.VERSION} (MIT licence, (c) 2012 Daniele Faraglia).",
        "# Written by scripts/list_names.py. A line starts with its names' uses:",
        "# m male, f female, n given name of either sex, l family name.",
    ]
    for use, words in sorted(groups.items()):
        lines += [f"{use} {line}" for line in textwrap.wrap(" ".join(words), 200)]
    Path(normalise.__file__).with_name("names.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
