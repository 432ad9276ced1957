"""What the words of a header say, however they are abbreviated, joined or punctuated."""

import enum
import functools
import re

import attrs

from salmonspec.core.text import unaccented
from salmonspec.data.tables.layout.waters import WATERS


class Word(enum.Flag):
    """The meanings that a header's words may have."""

    NONE = 0
    # What is counted.
    SPAWNERS = enum.auto()
    RECRUITS = enum.auto()
    RETURNS = enum.auto()
    CATCH = enum.auto()
    FISHERY = enum.auto()
    COUNT = enum.auto()
    INDEX = enum.auto()
    METHOD = enum.auto()
    CUMULATIVE = enum.auto()
    # Which of those fish.
    NATURAL = enum.auto()
    HATCHERY = enum.auto()
    TOTAL = enum.auto()
    ADULT = enum.auto()
    PART = enum.auto()
    REMOVED = enum.auto()
    SEX = enum.auto()
    TREND = enum.auto()
    AGE = enum.auto()
    # Numbers that are not fish.
    SHARE = enum.auto()
    EXPLOITATION = enum.auto()
    CV = enum.auto()
    PNI = enum.auto()
    GENERATION = enum.auto()
    EXPANSION = enum.auto()
    RATIO = enum.auto()
    OTHER = enum.auto()
    SCALE = enum.auto()
    # When.
    YEAR = enum.auto()
    BROOD = enum.auto()
    DATE = enum.auto()
    # Where, and of what.
    CU = enum.auto()
    STOCK = enum.auto()
    POPULATION = enum.auto()
    WATER = enum.auto()
    REGION = enum.auto()
    ID = enum.auto()
    NAME = enum.auto()
    SPECIES = enum.auto()
    SALMON = enum.auto()
    TIMING = enum.auto()
    VARIANT = enum.auto()
    REMARK = enum.auto()


PLACE = Word.CU | Word.STOCK | Word.POPULATION | Word.WATER | Word.REGION
NOT_FISH = (
    Word.SHARE | Word.EXPLOITATION | Word.CV | Word.PNI | Word.GENERATION | Word.RATIO | Word.OTHER
)

_VOCABULARY = {
    Word.SPAWNERS: "spawner spawn spawning spawned spwn spwnr spn spnr spawnr escapement escape "
    "escapment escap escp esc ets geniteur reproducteur echappee echappement frayeur parent ssb",
    Word.SPAWNERS | Word.NATURAL: "nos nosa nosaij nosaej",
    Word.SPAWNERS | Word.HATCHERY: "hos",
    Word.SPAWNERS | Word.TOTAL: "tsa tsaij tsaej",
    Word.SPAWNERS | Word.SEX: "efs",
    Word.RECRUITS: "recruit recruitment recr rec recrue recrutement progeny offspring",
    Word.RETURNS: "return returning ret rtn run retour remonte montaison",
    Word.CATCH: "catch catches caught harvest harvested harv landing prise capture recolte "
    "debarquement",
    Word.FISHERY: "commercial commerciale comm subsistence subsistance sport sportive recreational "
    "recreative troll net seine gillnet fsc tribal aboriginal autochtone fishery fisheries peche "
    "treaty nontreaty nontribal personaluse firstnations testfishery",
    Word.COUNT: "count counted abundance abund abd abondance estimate estimated estimation est "
    "number num nombre passage passing value valeur qty quantity denombrement "
    "decompte auc daily trapped",
    Word.COUNT | Word.INDEX: "index indice redd peak",
    Word.COUNT | Word.CUMULATIVE: "cumulative cumul cum cumulatif",
    Word.METHOD: "weir fence sonar tower aerial snorkel fishway dam mr recapture barriere",
    Word.NATURAL: "natural nat wild nor unmarked unclipped naturel naturelle sauvage",
    Word.HATCHERY: "hatchery hatcheries hatch hor enhanced enhance marked clipped nfh ecloserie "
    "supplementation",
    Word.TOTAL: "total totale totaux tot all combined sum overall",
    Word.ADULT: "adult adulte large redibermarin",
    Word.PART: "jack jill grilse small madeleineau madeleineaux castillon carcass carcasses dead "
    "stray partial part kelt",
    Word.PART | Word.REMOVED: "broodstock removal removed prespawn rack transfer transferred",
    Word.SEX: "female fem male femelle",
    Word.TREND: "trend",
    Word.AGE: "age aged",
    Word.SHARE: "percent percentage pct perc prop proportion frac fraction share rate taux "
    "pourcentage comp composition",
    Word.SHARE | Word.HATCHERY: "phos phosij phosej",
    Word.SHARE | Word.NATURAL: "pnos",
    Word.EXPLOITATION: "exploitation expl er hr cyer impact",
    Word.CV: "cv",
    Word.PNI: "pni",
    Word.GENERATION: "generation gen",
    Word.EXPANSION: "exp expansion",
    Word.EXPANSION | Word.OTHER: "factor multiplier",
    Word.RATIO: "per par ratio rps rs productivity",
    Word.OTHER: "se sd stdev std sigma var variance error err ci cl lcl ucl lci uci lwr upr lower "
    "upper low high limit bound quantile percentile precision log ln goal target objectif cible "
    "beg seg oeg msy smsy sgen umsy benchmark lbm ubm forecast predicted pred fitted resid "
    "residual anomaly scaled rank score efficiency lat latitude lon long "
    "longitude km ha length weight kg lb smolt fry parr egg juvenile release released "
    "fecundity survival sar mortality density flow discharge temp temperature sst pdo npgo "
    "effort cpue sample sampled start end first last updated flag quality pnob yield pfa bnd ub "
    "alpha requirement seuil oeuf debit preseason smoothed geomean moving rolling rse objective "
    "quota allowable tac ceiling projected pounds lbs tonne tons price permit rainfall fiscal "
    "outmigration outlook expected planned allocation guideline discard discarded",
    Word.SCALE: "thousand million millier",
    Word.YEAR: "year yr annee season saison period",
    Word.BROOD: "brood cohort cohorte ponte",
    Word.BROOD | Word.YEAR: "byr",
    Word.DATE: "date day week month jour semaine mois doy julian",
    Word.CU: "cu uc du",
    Word.STOCK: "stock stk",
    Word.POPULATION: "population pop popn",
    Word.WATER: "site stream waterbody river creek lake nme system location tributary reach "
    "falls riviere ruisseau lac",
    Word.REGION: "area region district basin watershed drainage pfma esu dps zone bassin",
    Word.ID: "id code no key",
    Word.NAME: "name nom nm",
    Word.SPECIES: "species spp espece",
    Word.SALMON: "chinook coho sockeye chum pink steelhead king quinnat keta kisutch nerka "
    "gorbuscha tshawytscha mykiss",
    Word.TIMING: "timing race spring summer fall winter early late",
    Word.VARIANT: "variable measure metric parameter indicator series label version scenario model "
    "type method source origin origine stage sex category",
    Word.REMARK: "note comment remark remarque commentaire reference citation",
    Word.NONE: "of the and for in to at by de des la le en fish salmon saumon poisson size obs "
    "observed mean median med avg average best final annual data effective eff expanded "
    "adjusted adj raw infilled hat class old new revised common gross oncorhynchus",
}
_MEANINGS = {word: meaning for meaning, words in _VOCABULARY.items() for word in words.split()}

_SYMBOLS = {
    "s": "spawners",
    "e": "spawners",
    "r": "recruits",
    "c": "catch",
    "h": "catch",
    "u": "er",
    "by": "brood",
}
"""The letters of the textbooks, which mean this only where no other word says what is counted."""

_PHRASES = tuple(
    (re.compile(rf"\b(?:{pattern})\b"), words)
    for pattern, words in {
        r"(?:r|rec\w*|returns?) / (?:s|sp\w*)$": "ratio",
        r"(?:catch|harvest) (?:\+|plus|and) (?:esc|spawn)\w*": "run",
        r"(?:esc|spawn)\w* (?:\+|plus|and) (?:catch|harvest)": "run",
        r"^((?:total|wild|natural) )?sp(?= total$| wild$|$)": r"\1spawners",
        r"pre ?(?:fishery|harvest)(?= recruit)": "total",
        r"pre ?(?:fishery|harvest)": "pfa",
        r"(?:fish|spawner|angler|boat) days": "effort",
        r"(?<!by )(?:boats|vessels|anglers|licen[cs]es|households|hours|deliveries|openings)$": (
            "effort"
        ),
        r"test fish\w* index": "cpue",
        r"(?:er|rate|catch|harvest) cap": "limit",
        r"non (treaty|tribal)": r"non\1",
        r"pre ?spawn\w* (?:mort|loss)\w*": "prespawn",
        r"spawned (?:at|in) (?:the )?hatchery": "broodstock",
        r"(?:released|passed) (?:upstream|above)": "passage",
        r"(?:catch|harvest|landings?) m?t$": "weight",
        r"(?:ocean|sea) entry": "outmigration",
        r"q 50": "median",
        r"q \d\d": "quantile",
        r"^1 (?:er|hr|u)$": "survival",
        r"run recon\w*": "",
        # What a count has or lacks is not what it counts.
        r"(?:after|post|less|minus|with|without|(?:in|ex)cl\w*) (?:the )?"
        r"(?:harvest|catch|fishery|broodstock|removals?|jacks?)": "",
        r"1 (?:sw|hm)": "grilse",
        r"msw|phm": "large",
        r"exp rate": "er",
        r"(?:share|percent\w*|pct|prop\w*) of (?:the |total )?(?:catch|harvest)": "ratio",
        r"(spring|summer|fall|winter|early|late) run": r"\1",
        r"run (?:timing|type|name|group)": "timing",
        r"conservation unit|unite de conservation": "cu",
        r"cours d eau": "stream",
        r"u s": "usa",
        r"brood stock": "broodstock",
        r"escapement [/+] broodstock": "escapement",
        r"rec (?:catch|harvest|fish\w*)": "sport catch",
        r"personal use": "personaluse",
        r"first nations?": "firstnations",
        r"test fish\w*": "testfishery",
        r"(?:mean|average|avg) age": "generation",
        r"(generation|gen) length": r"\1",
        r"ad(?:ipose)? ?clip\w*": "clipped",
        r"(?:non|not|without|excl\w*) (?:hatchery|clipped|marked)": "wild",
        r"(?:non|not) (?:wild|natural)": "hatchery",
        r"(?:incl\w*) hatchery": "total",
        # These may be only some of the hatchery fish, or be measured at release.
        r"(?:stray|mark) rate|percent strays?": "partial hatchery share",
        r"p (hos|nos|ni|nob)": r"p\1",
        r"^1 phos": "pnos",
        r"p (wild|nat\w*|hatch\w*)": r"share \1",
        r"(?:x|in) 1 ?000 ?s?|1? ?000 s": "thousands",
        # In NuSEDS these are all the fish that spawn in the river, of whatever origin.
        r"natural (adult spawners|jack spawners|spawners total)|(?:naturally )(spawning)": r"\1\2",
    }.items()
)
_SUBJECTS = (Word.CATCH, Word.RECRUITS, Word.SPAWNERS, Word.RETURNS)
_GENERAL = Word.CATCH | Word.SPAWNERS | Word.TOTAL | Word.COUNT | Word.METHOD
_GEARS = frozenset({"troll", "seine", "gillnet"})
_WATERS = WATERS - {"r"}  # In a header, R is sooner recruits than a river.
_NEVER_NAMES = frozenset(
    {"catch", "harvest", "spawners", "escapement", "esc"}
    | {"commercial", "recreational", "sport", "subsistence"}
)
"""Before any water but a creek, these say what was counted there: "Catch inlet"."""
_REACHES = frozenset({"upper", "lower", "high", "low", "long"})
_HABITATS = frozenset({"ocean", "sea", "sw", "salt", "marine", "mer", "fw", "freshwater"})
_PROVISIONAL = frozenset({"preliminary", "prelim", "provisional", "draft", "gross", "example"})
_SHORT_PARTS = frozenset({"yr", "id", "nm", "cv", "cu", "du", "ln"})
_LONGEST_COMPOUND = 30


@attrs.frozen
class Wording:
    """What a header, or a label in a cell, says."""

    words: Word
    subject: Word
    """Which of spawners, recruits, returns and catch it is about, if any."""
    names: tuple[str, ...]
    """The words that are no terms of the trade, such as the name of a river."""
    scope: frozenset[str] = attrs.field(default=frozenset(), eq=False)
    """The words that narrow down the fish, such as those of a place or a fishery."""
    is_mixed: bool = False
    """Whether it names both catch and spawners."""

    @property
    def is_partial_age(self) -> bool:
        """Whether an age under these words counts only the years at sea, or in fresh water."""
        return not _HABITATS.isdisjoint(self.names) and self.subject is not Word.CATCH


def plain(header: str) -> str:
    """A header without its accents, punctuation, spaces and bracketed units."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", unaccented(header[:300]).casefold())


def is_provisional(text: str) -> bool:
    """Whether a header, label or sheet's name says that better counts may stand beside it."""
    return not _PROVISIONAL.isdisjoint(_tokens(text[:300]))


@functools.lru_cache(maxsize=4096)
def wording(header: str) -> Wording:
    """The meanings of the words in `header`."""
    header = header[:300]
    tokens = _tokens(header)
    words, names = _read(tokens)
    if not names and not _subject(words):
        at = int(len(tokens) > 1 and tokens[0] in ("total", "wild", "natural"))
        words, names = _read([_SYMBOLS.get(t, t) if i == at else t for i, t in enumerate(tokens)])
    # "Run (catch and spawners)" is a run, but "Total run / Escapement" is spawners.
    parts = reversed(re.sub(r"\(.*?\)", "", header).split(" / "))
    telling = next(filter(_subject, (_read(_tokens(part))[0] for part in parts)), words)
    scope = {t for t in tokens if t.isalnum() and ((m := _meaning(t)) is None or m & ~_GENERAL)}
    scope |= {"commercial"} if scope & _GEARS else set()
    is_mixed = (Word.CATCH | Word.SPAWNERS) in telling
    return Wording(words, _subject(telling), names, frozenset(scope), is_mixed)


def _tokens(header: str) -> list[str]:
    text = re.sub(r"[A-Za-z]+", _without_humps, unaccented(header))
    text = re.sub(r" \d/(?!\S)", "", text)  # the mark of a footnote
    text = text.casefold().replace("%", " percent ").replace("#", " number ")
    text = text.replace("$", " price ").replace("\N{PLUS-MINUS SIGN}", " error ")
    text = " ".join(re.findall(r"[^\W\d_]+|\d+|[/+]", text))
    for pattern, words in _PHRASES:
        text = pattern.sub(words, text)
    return [part for token in text.split() for part in _compound(token) or (token,)]


def _without_humps(match: re.Match[str]) -> str:
    """The words of "TotalER", but not of "pHOSij", which is one, nor of "CUid"."""
    if _compound(match[0].lower()):
        return match[0]
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", match[0])


def _meaning(token: str) -> Word | None:
    return _MEANINGS.get(token, _MEANINGS.get(token.removesuffix("s")) if len(token) > 3 else None)


@functools.lru_cache(maxsize=4096)
def _compound(token: str) -> tuple[str, ...]:
    """The known words that make up all of `token`, as in "broodyr" or "fracwild"."""
    if _meaning(token) is not None:
        return (token,)
    for cut in range(len(token) - 2, 1, -1) if len(token) <= _LONGEST_COMPOUND else ():
        if _meaning(token[:cut]) is not None and (rest := _compound(token[cut:])):
            parts = (token[:cut], *rest)
            if all(len(part) > 2 or part in _SHORT_PARTS for part in parts):
                return parts
    return ()


def _read(tokens: list[str]) -> tuple[Word, tuple[str, ...]]:
    words, names = Word.NONE, []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        meaning = _meaning(token)
        is_reach = token in _REACHES and following.isalpha() and len(following) > 2
        is_water = following.removesuffix("s") in _WATERS
        is_water &= token not in _NEVER_NAMES or following in ("creek", "cr", "ck")
        if is_water or (is_reach and _meaning(following) is None):
            # "Hatchery Creek" and "Upper Pitt" are places. "Return to river" is not.
            meaning = meaning if meaning is Word.NONE else None
        if meaning is not None:
            words |= meaning
        # A weir and a sonar each have a series of their own, as two rivers have.
        if meaning is Word.METHOD or (meaning is None and (len(token) > 1 or token.isdigit())):
            names.append(token)
    return words, tuple(names)


def _subject(words: Word) -> Word:
    if words & Word.FISHERY and not words & (Word.SPAWNERS | Word.RETURNS | Word.RECRUITS):
        return Word.CATCH
    return next((subject for subject in _SUBJECTS if subject in words), Word.NONE)
