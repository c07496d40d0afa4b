"""Settle a convention from the whole file: the order of day and month, or the decimal mark."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...stream.errors import InputError
from ..parsing.ambiguity import Hint, Hints
from ..parsing.arrays import as_text
from .tables import Rows

_TYPOS = 0.05
"""Up to this share of the votes may go the other way; those rows are set aside."""
_ENOUGH_GROUPS = 50


@dataclass(frozen=True)
class Convention:
    flag: str
    forms: tuple[str, str]
    meanings: tuple[str, str]


DATE_ORDER = Convention("--date-order", ("dmy", "mdy"), ("day first", "month first"))
DECIMAL = Convention("--decimal", ("point", "comma"), ("a decimal point", "a decimal comma"))


class FormatVote:
    """The votes of one column of one file."""

    def __init__(
        self, question: Convention, file: str, column: str, given: str | None, *, trust_usual: bool
    ) -> None:
        self.question, self._file, self._column = question, file, column
        self._given, self._trust_usual = given, trust_usual
        self._votes = np.zeros(len(Hint), np.int64)
        self._examples: dict[int, str] = {}
        self._used: set[str] = set()
        self._settled = given
        self.note = ""

    @property
    def form(self) -> str:
        """The best answer so far."""
        leader = int(self._votes[Hint.SECOND] > self._votes[Hint.FIRST])
        return self._settled or self.question.forms[leader]

    @property
    def shown(self) -> str | None:
        return self.form if self._votes[Hint.FIRST] or self._votes[Hint.SECOND] else None

    def count(self, hints: Hints | None, rows: Rows) -> None:
        """Afterwards, `form` is what these rows must be read with."""
        if hints is None or not hints.any():
            self._votes[Hint.NONE] += len(rows)
            return
        for hint in Hint:
            voters = hints == hint.value
            self._votes[hint] += np.count_nonzero(voters)
            if hint not in self._examples and voters.any():
                at = int(voters.argmax())
                value = as_text(rows.columns[self._column][at : at + 1])[0].as_py()
                self._examples[hint] = f"{value!r} on line {rows.line[at]}"
        self._used.add(self.form)

    def settle(self, elsewhere: Collection[str]) -> bool:
        """Decide, with what the other files show. True if this one must be read again."""
        if not self._used:
            return False
        self._check_agreement()
        self._settled, why = self._decision(elsewhere)
        meaning = self.question.meanings[self.question.forms.index(self._settled)]
        self.note = f"{meaning} ({why})"
        return self._used != {self._settled}

    def _decision(self, elsewhere: Collection[str]) -> tuple[str, str]:
        first, second = self.question.forms
        if self._given or self.shown:
            return self.form, "as given" if self._given else "as the values show"
        if len(elsewhere) == 1:
            return next(iter(elsewhere)), "as the other files show"
        either, usual = self._votes[Hint.EITHER], self._votes[Hint.USUALLY_FIRST]
        if not either and self._trust_usual:
            return first, f"as is usual; {self.question.flag} sets it"
        # Beside whole numbers, a mark that always has three digits after it groups thousands.
        grouped = self._votes[Hint.NONE] > 0.05 * (either + usual) >= 0.05 * _ENOUGH_GROUPS
        if self.question is DECIMAL and grouped and not (either and usual):
            return first if either else second, "the other mark groups thousands"
        example = self._examples[Hint.EITHER if either else Hint.USUALLY_FIRST]
        meanings = " or ".join(self.question.meanings)
        raise self._error(f"{example} could have {meanings}, and no other row settles it")

    def _check_agreement(self) -> None:
        mine = self.question.forms.index(self.form)
        agree, differ = self._votes[1 + mine], self._votes[2 - mine]
        if differ <= (agree if self._given else _TYPOS * agree):
            return
        other = f"{self._examples[2 - mine]} has {self.question.meanings[1 - mine]}"
        if self._given:
            raise self._error(f"{other}, against {self.question.flag} {self._given}")
        raise self._error(
            f"{self._examples[1 + mine]} has {self.question.meanings[mine]}, but {other}"
        )

    def _error(self, problem: str) -> InputError:
        remedy = " or ".join(f"{self.question.flag} {form}" for form in self.question.forms)
        return InputError(f"{self._file}, column {self._column!r}: {problem}. Pass {remedy}.")
