"""What a price is for: `/hr`, `pro Stunde`, `per task`. It is dropped, and never converted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.votes import Voters

_SPELLINGS = {
    "hour": "h hr hrs hour hours hourly ph std stunde heure hora ora uur u tim timme time tunti "
    "godz godzina godzinę hod hodina hodinu óra oră saat jam giờ час ч год годину ώρα ساعة שעה "
    "घंटा ชั่วโมง 時 時間 時給 时 小时 小時 时薪 시간 시급",
    "minute": "min minute minuto minuut мин минуту 分 分钟 분",
    "day": "d day daily tag jour j día dia giorno dag dzień den nap gün hari ngày день "
    "日 日給 天 일",
    "week": "wk week weekly woche semaine semana settimana vecka tydzień неделю 週 周 주",
    "month": "mo mth month monthly monat mois mes mês mese maand månad miesiąc ay bulan месяц мес "
    "月 月給 월",
    "year": "yr year yearly annum jahr an año ano anno jaar rok 年 년",
    "task": "task hit item job assignment each ea unit piece pc aufgabe stück stk tâche pièce "
    "tarea tarefa unidad pezzo stuk szt шт задание 件 个 個 건",
    "word": "word wort mot palabra palavra parola woord słowo слово 字 文字",
    "page": "page seite página pagina strona страницу ページ 页",
    "image": "image bild imagen imagem immagine 枚 张",
}
# A row's period is its place here. "unit" stands for a word that the table above lacks.
PERIODS = ("", "unit", *_SPELLINGS)
_CODES = {word: PERIODS.index(name) for name, words in _SPELLINGS.items() for word in words.split()}
UNLISTED = PERIODS.index("unit")

Periods = NDArray[np.int8]


def period_code(word: str) -> int:
    """Return the place in `PERIODS` of the period that a word names."""
    return _CODES.get(word.lower(), UNLISTED) if word else 0


def check_periods(
    periods: Periods | None, voters: Voters, rejections: Rejections, place: Callable[[int], str]
) -> tuple[list[str], list[str]]:
    """Reject the prices that cannot be compared with the rest.

    Return what was inferred, and why the export must be refused, if it must.
    """
    if periods is None:
        return [], []
    periods = periods * rejections.usable
    rows = {PERIODS[code]: periods == code for code in np.flatnonzero(np.bincount(periods)) if code}
    if not rows:
        return [], []
    tally = voters.tally(rows)
    usual = voters.winner(tally)
    refusals = []
    if not usual and voters.are_most(periods > 0, rejections.usable):
        first, second, *_ = sorted(rows, key=lambda period: (-tally[period], rows[period].argmax()))
        refusals.append(
            f"{place(int(rows[first].argmax()))}: the cost is per {first}, but in "
            f"{place(int(rows[second].argmax()))} it is per {second}. Give all prices in one unit."
        )
    for period in rows.keys() - {usual}:
        rest = f"not per {usual} as the rest" if usual else "unlike the rest"
        rejections.add(rows[period], f"cost is per {period}, {rest}")
    inferred = [f"all costs are per {usual}; the period is dropped"] if usual else []
    return inferred, refusals
