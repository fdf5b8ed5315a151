"""What is wrong with a file, row by row."""

from typing import NamedTuple

from tariffs.common.errors import Refused
from tariffs.common.importing import limits


class Problem(NamedTuple):
    row: int
    column: str
    cause: str

    def __str__(self) -> str:
        return f"row {self.row}{f', column {self.column}' if self.column else ''}: {self.cause}"


class TooManyProblems(Exception):
    pass


class Problems(list[Problem]):
    def add(self, row: int, column: str, cause: str) -> None:
        self.append(Problem(row, column, cause))
        if len(self) >= limits.PROBLEMS:
            raise TooManyProblems

    def withdraw(self, row: int) -> None:
        """Of the row that was read last."""
        while self and self[-1].row == row:
            self.pop()

    def in_order(self) -> list[Problem]:
        return sorted(self, key=lambda problem: problem.row)

    def rows(self) -> set[int]:
        return {problem.row for problem in self}


class BadRows(Refused):
    def __init__(self, file_name: str, problems: Problems) -> None:
        self.problems = problems.in_order()
        count = len(problems)
        if count >= limits.PROBLEMS:
            self.verdict = f"Reading stopped at the limit of {count:,} errors. Nothing was stored."
        else:
            self.verdict = (
                f"{count:,} {'error' if count == 1 else 'errors'}. Nothing was stored. "
                "Fix the file, or use --skip-bad-rows to store the other rows."
            )
        lines = (f"{file_name}, {problem}" for problem in self.problems)
        super().__init__("\n".join((*lines, self.verdict)))
