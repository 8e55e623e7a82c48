"""Expressions such as "= 20.5 + gap/2". They are parsed as arithmetic, and never run as code."""

import ast
import cmath
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from hdgnano.case.expressions import amounts
from hdgnano.case.expressions.amounts import FUNCTIONS, Amount
from hdgnano.text import plain, suggest

LONGEST_EXPRESSION = 300  # characters, which also bounds how deeply it nests
CONSTANTS = {"pi": Amount(math.pi)}
NAME = r"[^\W\d]\w*"

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?:[ij]\b)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>{NAME})|(?P<sign>\*\*|[-+*/()]))", re.DOTALL)
_UNIT = re.compile(rf"\s*(1/cm\b|cm-1\b|(?:rad|[ck]?m[2²]?)/s\b|°|{NAME})")
_OPERATIONS: dict[type, Callable[[Amount, Amount], Amount]] = {
    ast.Add: amounts.add,
    ast.Sub: amounts.subtract,
    ast.Mult: amounts.multiply,
    ast.Div: amounts.divide,
    ast.Pow: amounts.raise_to,
}
_GRAMMAR = f"Use numbers, parameters, + - * / **, round brackets, pi, and {', '.join(f'{f}()' for f in FUNCTIONS)}."
_HINTS = {"^": "Write a power as **.", ",": "Write decimals with a point."}


def is_expression(value: Any) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("=")


class Expression:
    """Raises ValueError with the remedy.

    Python's parser sees only operators and numbered operands, so a parameter may be called `lambda`.
    """

    def __init__(self, written: str) -> None:
        text = plain(written).strip().removeprefix("=").strip()
        if len(text) > LONGEST_EXPRESSION:
            raise ValueError(f"is longer than {LONGEST_EXPRESSION} characters. Give its parts names in [parameters].")
        self._operands: list[Amount | str] = []
        try:
            self._tree = ast.parse(" ".join(self._words(text)), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError(f'cannot read "{written}". {_GRAMMAR}') from None

    @property
    def names(self) -> set[str]:
        return {operand for operand in self._operands if isinstance(operand, str)} - CONSTANTS.keys()

    def value(self, known: Mapping[str, Amount]) -> Amount:
        try:
            found = self._value(self._tree, {**known, **CONSTANTS})
        except ZeroDivisionError:
            raise ValueError("divides by zero. Check the parameters' values.") from None
        except OverflowError:
            found = Amount(math.inf)
        if not cmath.isfinite(found.number):
            raise ValueError("is too large for a number. Check its powers.")
        return found

    def _words(self, text: str) -> list[str]:
        words: list[str] = []
        place = 0
        while place < len(text):
            follows_value = bool(words) and (words[-1] == ")" or words[-1].startswith("_"))
            if follows_value and (match := _UNIT.match(text, place)):
                unit = amounts.unit_amount(match[1])
                if words[-2:-1] == ["/"] and unit.number != 1:
                    raise ValueError(
                        f"leaves open what {match[1]} belongs to. Write (a/b) {match[1]}, or a/(b {match[1]})."
                    )
                words += ["*", self._operand(unit)]
            elif not (match := _TOKEN.match(text, place)):
                sign = text[place:].lstrip()[0]
                raise ValueError(f'"{sign}" has no meaning in an expression. {_HINTS.get(sign, _GRAMMAR)}')
            elif number := match["number"]:
                words.append(self._operand(Amount(float(number[:-1]) * 1j if number[-1] in "ij" else float(number))))
            elif match["name"] and match["name"] not in FUNCTIONS:
                if text[match.end() :].lstrip().startswith("("):
                    raise ValueError(f'"{match["name"]}" is no function. {suggest(match["name"], FUNCTIONS)}')
                words.append(self._operand(match["name"]))
            else:
                words.append(match[0].strip())
            place = match.end()
        return words

    def _operand(self, operand: Amount | str) -> str:
        self._operands.append(operand)
        return f"_{len(self._operands) - 1}"

    def _value(self, node: ast.expr, known: Mapping[str, Amount]) -> Amount:
        match node:
            case ast.Name(id=word) if word not in FUNCTIONS:
                operand = self._operands[int(word[1:])]
                return known[operand] if isinstance(operand, str) else operand
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
                return _OPERATIONS[type(operation)](self._value(left, known), self._value(right, known))
            case ast.UnaryOp(ast.UAdd(), inner):
                return self._value(inner, known)
            case ast.UnaryOp(ast.USub(), inner):
                return amounts.negative(self._value(inner, known))
            case ast.Call(ast.Name(id=function), [argument], []) if function in FUNCTIONS:
                return FUNCTIONS[function](self._value(argument, known))
        raise ValueError(f"is no arithmetic. {_GRAMMAR}")
