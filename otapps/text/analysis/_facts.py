"""The words that negate and that count, in many languages."""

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
NEGATIONS, NUMERALS = frozenset(_NEGATIONS.split()), frozenset(_NUMERALS.split())
