"""The words that can change what a text states: negations, numerals and codes."""

import re

_NOT = "not cannot cant dont doesnt didnt isnt arent wasnt werent hasnt havent wont couldnt"
_NEGATIONS = (
    "no never none nothing nobody nowhere neither nor without non "
    "nicht kein keine keinen keinem keiner keines nie niemals nichts niemand ohne "
    "ne pas jamais aucun aucune rien sans nunca nada nadie ningún ninguna ni sin não nem sem "
    "nenhum nenhuma mai nessun nessuno senza niet geen nooit zonder inte ikke ingen aldrig aldri "
    "ei nem nu bez değil yok tidak bukan không δεν μην не нет ни без ні לא אין لا لم لن ليس नहीं "
    "不 没 沒 无 無 未 非 别 ない なか せん ず 안 않 못 없 ไม่"
)
_NUMERALS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty "
    "ninety hundred thousand million billion trillion half twice first second third fourth fifth "
    "零 一 二 两 三 四 五 六 七 八 九 十 百 千 万 亿"
)
#: Spellings of "not", which differ in nothing that matters.
NOT = frozenset(_NOT.split())
#: The other words that negate, in many languages.
NEGATIONS = frozenset(_NEGATIONS.split())
#: Numbers that are written as words, in English and Chinese.
NUMERALS = frozenset(_NUMERALS.split())

#: A full match is a word that may be the opposite of its group 1, as "unsafe" is of "safe". The
#: caller checks that the group is a word too.
NEGATING_PREFIX = re.compile("(?:un|non|dis|in|im|il|ir)(.{4,})")
#: A word of two or more ASCII capitals, which may be a code such as "EUR". The look-behind stands
#: after the first letter, so that the search can skip quickly to a capital.
WORD_IN_CAPITALS = re.compile(r"[A-Z](?<![A-Za-z0-9].)[A-Z]+(?![A-Za-z0-9])")
