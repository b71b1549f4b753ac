"""Invented people, firms and addresses, each plainly distinct from all that came before it."""

import random
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein


@dataclass(frozen=True)
class Culture:
    """Lists are text with commas. `a/b` is a word in full and shortened."""

    given: str
    stems: str
    endings: str
    cities: str
    streets: str
    address: str
    flats: str
    phones: tuple[str, str]
    trades: str
    forms: str
    date: str


CULTURES = (
    Culture(
        given="Abigail,Bernard,Colleen,Dwight,Esther,Floyd,Gwendolyn,Horace,Imogen,Jasper,Keisha,"
        "Lamar,Meredith,Norman,Opal,Preston,Quentin,Rosalind,Stuart,Tabitha,Ulysses,Vivian,Wesley",
        stems="Ash,Birk,Cray,Dun,Ever,Fal,Gar,Hol,Ive,Kirk,Lox,Mar,Nether,Ock,Pen,Rud,Sel,Tur,Wyn",
        endings="bourne,combe,dyke,fold,garth,hurst,leigh,mere,nall,over,rick,stead,thorpe,wold",
        cities="Akron,Bangor,Canton,Duluth,Eugene,Flint,Helena,Laredo,Mobile,Provo,Salem,Yuma",
        streets="Street/St,Avenue/Ave,Road/Rd,Boulevard/Blvd,Drive/Dr,Lane/Ln,Place/Pl,Court/Ct",
        address="{house} {name} {street}",
        flats="Apartment/Apt,Suite/Ste",
        phones=("{}-{}-{}", "({}) {} {}"),
        trades="Foundry,Textiles,Logistics,Dairy,Surveying,Ceramics,Marine,Timber,Software,Seeds",
        forms="Incorporated/Inc.,Corporation/Corp.,Limited/Ltd,Company/Co.,L.L.C./LLC",
        date="%Y-%m-%d",
    ),
    Culture(
        given="Annegret,Burkhard,Claudia,Detlef,Elfriede,Falko,Gudrun,Hartmut,Ingeborg,Jochen,"
        "Kerstin,Ludwig,Mechthild,Norbert,Ottilie,Philipp,Roswitha,Sebastian,Traudel,Volker,Wiebke",
        stems="Alten,Brei,Dorn,Eichen,Falken,Grün,Hasel,Kalt,Linden,Moos,Neu,Rot,Stein,Tann,Wolken",
        endings="acker,bacher,brink,dörfer,egger,feldt,gruber,hauser,kamp,leitner,meister,rieder",
        cities="Aachen,Bamberg,Celle,Dessau,Erfurt,Fulda,Gießen,Husum,Jena,Kassel,Lübeck,Passau",
        streets="Straße/Str.,Platz/Pl.",
        address="{name}er {street} {house}",
        flats="Wohnung/Whg.",
        phones=("0{} {}{}", "0{}/{}-{}"),
        trades="Maschinenbau,Druckerei,Spedition,Brauerei,Elektro,Holzbau,Verlag,Optik,Gartenbau",
        forms="Aktiengesellschaft/AG,Gesellschaft mit beschränkter Haftung/GmbH,"
        "Kommanditgesellschaft/KG",
        date="%d.%m.%Y",
    ),
    Culture(
        given="Agustín,Begoña,Celestino,Dolores,Esteban,Fabiola,Gonzalo,Hortensia,Ignacio,Jimena,"
        "Leandro,Milagros,Nicolás,Ofelia,Prudencio,Rocío,Salvador,Trinidad,Ubaldo,Verónica,Yolanda",
        stems="Alca,Barri,Casa,Espi,Fuente,Gala,Higue,Lomba,Monte,Nava,Oli,Peña,Quinta,Riba,Villa",
        endings="blanca,corta,dares,fría,gudo,llano,mayor,nueva,rroyo,seca,tierra,verde,zuela",
        cities="Almería,Burgos,Cádiz,Elche,Gijón,Huelva,Jaén,Logroño,Murcia,Oviedo,Soria,Teruel",
        streets="Avenida/Avda.,Plaza/Pza.,Carretera/Ctra.",
        address="{street} {name} {house}",
        flats="Puerta/Pta.",
        phones=("{} {} {}", "{}.{}.{}"),
        trades="Conservas,Transportes,Bodegas,Calzados,Talleres,Viveros,Seguros,Muebles,Aceites",
        forms="Sociedad Anónima/S.A.,Sociedad Limitada/S.L.",
        date="%Y-%m-%d",
    ),
    Culture(
        given="Aarav,Bhavana,Chinedu,Deepika,Eshwar,Folasade,Gaurav,Harini,Ikenna,Jyoti,Kwabena,"
        "Lakshmi,Mandla,Nandini,Olumide,Parvati,Rutendo,Siddharth,Thandiwe,Uzoma,Vikram,Yewande",
        stems="Ade,Bala,Chandra,Dhana,Eze,Gopa,Hari,Kama,Maha,Nwa,Olu,Raja,Soma,Tiru,Venka",
        endings="bandu,dekar,funke,gonda,kumbi,lingam,murti,nathan,pati,rinde,sekar,tunji,wale",
        cities="Bolton,Croydon,Derby,Exeter,Harrow,Ipswich,Leeds,Luton,Norwich,Slough,Wigan,York",
        streets="Road/Rd,Street/St,Crescent/Cres,Square/Sq,Terrace/Ter,Avenue/Ave",
        address="{house} {name} {street}",
        flats="Apartment/Apt",
        phones=("0{} {} {}", "(0{}) {}{}"),
        trades="Exports,Pharmacy,Catering,Fabrics,Haulage,Tutors,Jewellers,Spices,Telecom,Estates",
        forms="Limited/Ltd,Private Limited/Pvt Ltd,Public Limited Company/PLC",
        date="%d %b %Y",
    ),
)
_DOMAINS = ("example.com", "example.org", "example.net", "post.example", "inbox.example")


def ascii_letters(text):
    return "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if "a" <= c <= "z")


class Inventor(random.Random):
    """A seeded source of records. It gives no name, number or address twice."""

    def __init__(self, seed, culture):
        super().__init__(seed)
        self.culture = culture
        self._used = set()
        self._words = []
        self._streets = [self.surname() for _ in range(150)]

    def pick(self, text):
        return self.choice(text.split(","))

    def spellings(self, text):
        """One word in full and shortened."""
        return self.pick(text).split("/")

    def fresh(self, make):
        while (value := make()) in self._used:
            pass
        self._used.add(value)
        return value

    def word(self):
        """A made-up word, at least four edits from every other."""
        while True:
            sounds = (self.choice("bcdfghjklmnprstvwz") + self.choice("aeiou") for _ in range(4))
            word = "".join(sounds) + self.pick("n,r,x,l,s,nt,rd,sk,m")
            if not process.extractOne(
                word, self._words, scorer=Levenshtein.distance, score_cutoff=3
            ):
                self._words.append(word)
                return word.title()

    def surname(self):
        return self.pick(self.culture.stems) + self.pick(self.culture.endings)

    def phone(self):
        parts = self.fresh(lambda: tuple(self.randint(2 * n, 10 * n - 1) for n in (100, 100, 1000)))
        return self.culture.phones[0].format(*parts)

    def repunctuated(self, phone):
        digits = "".join(filter(str.isdigit, phone))[-10:]
        return self.culture.phones[1].format(digits[:3], digits[3:6], digits[6:])

    def day(self, first_year, last_year):
        days = self.randrange(365 * (last_year - first_year + 1))
        return (date(first_year, 1, 1) + timedelta(days)).strftime(self.culture.date)

    def place(self):
        """`short` is `address` with its street word shortened."""
        house = self.fresh(lambda: self.randint(1, 9_000))
        name, city = self.choice(self._streets), self.pick(self.culture.cities)
        address, short = (
            self.culture.address.format(house=house, name=name, street=street)
            for street in self.spellings(self.culture.streets)
        )
        district = 110 + 7 * self.culture.cities.split(",").index(city)
        postcode = f"{district}{self.randint(10, 99)}"
        return {"house": house, "address": address, "short": short, "city": city, "zip": postcode}

    def person(self, last=None, born=(1940, 2004)):
        first, last = self.fresh(lambda: (self.pick(self.culture.given), last or self.surname()))
        a, b = ascii_letters(first), ascii_letters(last)
        forms = (f"{a}.{b}", f"{b}_{a}", f"{a[0]}{b}{self.randint(10, 999)}")
        return self.place() | {
            "first": first,
            "last": last,
            "name": f"{first} {last}",
            "email": self.fresh(lambda: f"{self.choice(forms)}@{self.choice(_DOMAINS)}"),
            "phone": self.phone(),
            "mobile": self.phone(),
            "born": self.day(*born),
        }

    def firm(self, bare=None):
        """`bare` is the firm's name without its legal form."""
        bare = bare or f"{self.word()} {self.pick(self.culture.trades)}"
        form = self.choice([*self.spellings(self.culture.forms), ""])
        return self.place() | {
            "bare": bare,
            "company": f"{bare} {form}".strip(),
            "website": f"{ascii_letters(bare)}.example",
            "phone": self.phone(),
        }

    def invoice(self):
        return self.firm() | {
            "invoice": self.fresh(lambda: f"R-{self.randint(100_000, 999_999)}"),
            "date": self.day(2022, 2024),
            "amount": self.fresh(lambda: f"{self.uniform(20, 9_000):.2f}"),
        }

    def term(self):
        return {"term": self.word()}

    def topic(self):
        """A node of a graph that was extracted from text."""
        kind, nouns = self.choice(list(_TOPICS.items()))
        noun = self.pick(nouns)
        about = f"{self.pick(_VERBS)} {self.word()} {self.pick(_WHEN)}."
        return {"term": f"{self.word()} {noun}", "type": kind, "about": about}


_TOPICS = {
    "organisation": "Trust,Laboratory,Guild,Orchestra,Cooperative,Academy",
    "place": "Valley,Bridge,Quarry,Island,Market,Reservoir",
    "event": "Festival,Treaty,Expedition,Strike,Regatta,Inquiry",
}
_VERBS = "Described by,Photographed by,Mentioned in a letter from,Studied by,Listed in the diary of"
_WHEN = "last spring,before the war,in the annual report,some years ago,during the drought,twice"
