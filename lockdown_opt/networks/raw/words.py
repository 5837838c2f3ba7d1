"""What headers and labels say, in the languages of common published tables."""

import re

from lockdown_opt.files.grids import header_key
from lockdown_opt.files.ids import id_key

FIVE_DIGIT_IDS = ("ags", "kreisschlüssel", "kreiskennziffer", "idlandkreis", "fips")
ID_WORDS = ("id", *FIVE_DIGIT_IDS, "district_id", "code", "schlüssel", "schluessel", "kennziffer", "rs", "geoid")
NAME_WORDS = ("name", "district_name", "kreisname", "bezeichnung", "gen")
PLACE_WORDS = ("district", "county", "kreis", "landkreis", "region")  # these may head ids or names, or be data
POPULATION_WORDS = (
    *("population", "einwohner", "einwohnerzahl", "bevölkerung", "bevoelkerung"),
    *(
        "inhabitants",
        "residents",
        "pop",
        "ewz",
        "popolazione",
        "población",
        "poblacion",
        "inwoners",
        "popestimate",
        "obs_value",
    ),
)
STATE_WORDS = ("state", "bundesland", "land", "province", "province_state", "state_name")
COORDINATES = {
    "lat": ("lat", "latitude", "breite", "breitengrad"),
    "lon": ("lon", "lng", "long", "longitude", "länge", "längengrad"),
}
ORIGIN_WORDS = ("origin", "from", "home", "residence", "source", "wohnort", "wohnkreis", "von", "quelle", "herkunft")
DESTINATION_WORDS = ("destination", "to", "work", "workplace", "target", "arbeitsort", "arbeitskreis", "nach", "ziel")
COMMUTER_WORDS = ("commuters", "count", "flow", "pendler", "auspendler", "anzahl", "insgesamt", "people", "workers")
DATE_WORDS = ("date", "meldedatum", "datum", "day", "tag", "jour", "fecha", "data")
CASE_WORDS = (
    *("new_cases", "cases", "anzahlfall", "fälle", "faelle", "fallzahl", "confirmed"),
    *("infections", "infektionen", "count", "anzahl", "casi", "casos", "cas"),
)

_TOTAL = re.compile(
    r"(grand |sub)?totals?|totale|totaal|sum|all|both|summe|gesamt|insgesamt|zusammen|zwischensumme"
    r"|all[ _]ages|both[ _]sexes|alle|tous|ensemble|todos"
)
# Headers that may contain a word such as "cases" or "population", but head something else.
_OTHER_FIGURE = re.compile(
    r"death|dead|fatal|todes|verstorben|deces|recover|genesen|geheilt|hospital|intensiv|tested|tests"
    r"|inciden|inzidenz|density|dichte|(per|pro|je|/)(100|km|qkm|sq|mil|capita)|percent|prozent|anteil|share|%"
    r"|margin|^moe$"
)
_AGE = re.compile(r"ages?|age(group|band|class|range)s?|alter|altersgruppen?|altersklassen?|edad|eta|età|vek|leeftijd")
_SEX = re.compile(r"sex[eo]?|gender|geschlecht|sesso|geslacht|pohlavi")
_ONE_SEX = re.compile(r"m|f|w|(fe)?males?|(wo)?men|männlich|weiblich|männer|frauen|hommes|femmes")
_CALENDAR = re.compile(r"year|jahr|annee|année|month|monat|week|woche|kw|timeperiod")
_CODE = re.compile(r"id|cod(e|ice|igo)?|kod|fips|ags|key|uid|schlüssel")
_WITHDRAWN = re.compile(r"withdrawn|retracted|deleted|cancell?ed|superseded|duplicate|storniert|gelöscht|zurückgezogen")


def words_of(name: str) -> list[str]:
    """AgeGroup, age_group and "Age group 2" all give "age" and "group"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-zß-ÿ])(?=[A-Z])", " ", name).casefold())


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(id_key(label).rstrip(":.")))


def mentions_total(name: str) -> bool:
    return any(map(is_total, words_of(name)))


def is_other_figure(name: str) -> bool:
    return bool(_OTHER_FIGURE.search(header_key(name)))


def heads_ages(name: str) -> bool:
    return _has_word(name, _AGE)


def heads_sexes(name: str) -> bool:
    return _has_word(name, _SEX)


def names_one_sex(name: str) -> bool:
    return _has_word(name, _ONE_SEX)


def heads_calendar(name: str) -> bool:
    return bool(_CALENDAR.fullmatch(header_key(name)))


def heads_codes(name: str) -> bool:
    return _has_word(name, _CODE) or words_of(name)[-1:] in (["no"], ["nr"])


def says_withdrawn(text: str) -> bool:
    return _has_word(text, _WITHDRAWN) and not {"not", "no", "nicht"} & set(words_of(text))


def heads_places(name: str) -> bool:
    """Such a header contains "count", but is none."""
    return bool(re.fullmatch(r"countr?y(name)?", header_key(name)))


def heads_coordinates(name: str) -> bool:
    return any(header_key(name) in words for words in COORDINATES.values())


def _has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words_of(name)))
