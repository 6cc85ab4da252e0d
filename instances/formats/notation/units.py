"""Units of time, of quantity and of speed."""

import re
from datetime import timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from .words import by_word, plain, squeezed, word_set

_SECONDS = {
    1: "s, sec, secs, second, seconds, seg, segundo, segundos, sek, Sekunde, Sekunden, seconde, secondes, secondi",
    60: "m, mn, min, mins, minute, minutes, minuto, minutos, Minuten, minuti",
    3600: "h, hr, hrs, hour, hours, hora, horas, Std, Stunde, Stunden, heure, heures, ora, ore",
    86400: "d, day, days, dia, dias, Tag, Tage, jour, jours, giorno, giorni",
}
_SECONDS_IN = by_word(_SECONDS)
_PIECES = word_set(
    "pc, pcs, pce, pces, piece, pieces, part, parts, ea, each, unit, units, item, items, nos, u, un, und, unid, "
    "unidade, unidades, unidad, ud, uds, peça, peças, pç, pçs, pieza, piezas, pza, pzas, St, Stk, Stck, Stück, Teil, "
    "Teile, unité, unités, pz, pezzo, pezzi, C62, H87"
)
_MULTIPLES = {
    12: "dozen, dozens, doz, dz",
    100: "100, 100s, hundreds",
    1000: "000, 000s, 1000, 1000s, x1000, k, th, ths, thou, thousand, thousands, mil, milheiro, milheiros, milhares, "
    "miles, millar, millares, Tsd, Tausend, mille, milliers, migliaia",
}
_PIECES_IN = dict.fromkeys(["", *_PIECES], 1) | {
    word + piece: count for count, names in _MULTIPLES.items() for word in word_set(names) for piece in ["", *_PIECES]
}
_PALLETS = word_set(
    "pal, plt, plts, pallet, pallets, palete, paletes, palet, palets, palés, Palette, Paletten, palettes, bancali"
)
_MASSES = word_set(
    "g, gr, grams, kg, kgs, kilo, kilos, kilograms, t, to, ton, tons, tonne, tonnes, toneladas, lb, lbs, oz"
)
_OTHER_MEASURES = word_set(
    "l, litres, liters, metres, meters, m2, m3, ft, box, boxes, case, cases, cs, carton, cartons, ctn, bags, rolls, "
    "packs, cx, caixas, cajas, Kartons, scatole"
)
_CYCLES = word_set(
    "cycle, cycles, shot, shots, stroke, strokes, ciclo, ciclos, cicli, Zyklus, Zyklen, Schuss, Takt, stampata"
)
_BATCHES = word_set("batch, lot, order, run, job, lote, ordem, orden, Charge, Los, Auftrag, ordre, lotto, ordine")
_PER = re.compile(r"/|\b(?:per|por|pro|je|par|al|all'|a l')(?:\s|(?<='))")
_IN = re.compile(r"^(in|em|en) ")


def _key(unit: str) -> str:
    return squeezed(_IN.sub("", unit.strip().lower()))


@lru_cache(maxsize=256)
def seconds_in(unit: str) -> int | None:
    return _SECONDS_IN.get(_key(unit))


@lru_cache(maxsize=256)
def pieces_in(unit: str) -> int | None:
    """1 where no unit is named."""
    return None if "%" in unit else _PIECES_IN.get(_key(unit))


@lru_cache(maxsize=256)
def is_pallets(unit: str) -> bool:
    return _key(unit) in _PALLETS


def is_mass(unit: str) -> bool:
    return _key(unit) in _MASSES


def measures_amount(unit: str) -> bool:
    """Whether it is any unit of quantity, be it one that pieces cannot be worked out from."""
    is_counted = bool(_key(unit)) and pieces_in(unit) is not None
    return is_counted or is_pallets(unit) or is_mass(unit) or _key(unit) in _OTHER_MEASURES


def time_span(text: str) -> timedelta | None:
    """A length that is written like a time of day or in two parts: 4:00, 1h30, 1 h 30 min."""
    if parts := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?: ?h)?", text):
        return timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=int(parts[3] or 0))
    if parts := re.fullmatch(r"(\d{1,6}) ?([a-z]+)\.? ?(\d{1,2}) ?([a-z]*)\.?", text.lower()):
        large = seconds_in(parts[2]) or 0
        small = seconds_in(parts[4]) if parts[4] else 60 if large == 3600 and len(parts[3]) == 2 else None
        if small and small < large:
            return timedelta(seconds=int(parts[1]) * large + int(parts[3]) * small)
    return None


class SpeedUnit(NamedTuple):
    """So many `counted` in `seconds`; or, unless it `is_rate`, so many `seconds` for `at_once` of them."""

    is_rate: bool
    seconds: int
    counted: Literal["pieces", "cycles", "batches"] | None  # None where a time does not say what it is for
    at_once: int = 1


PER_HOUR = SpeedUnit(True, 3600, "pieces")


@lru_cache(maxsize=256)
def speed_unit(unit: str) -> SpeedUnit | None:
    if squeezed(unit) in ("uph", "pph"):
        return PER_HOUR
    above, *below = _PER.split(plain(unit), maxsplit=1)
    if not below:
        return SpeedUnit(False, seconds, None) if (seconds := seconds_in(above)) else None
    if _key(below[0]) in _BATCHES and (seconds := seconds_in(above)):
        return SpeedUnit(False, seconds, "batches")
    for is_rate, time, things in ((True, below[0], above), (False, above, below[0])):
        is_cycles = _key(things) in _CYCLES
        if (seconds := seconds_in(time)) and (count := 1 if is_cycles else pieces_in(things)):
            return SpeedUnit(is_rate, seconds, "cycles" if is_cycles else "pieces", count)
    return None
