"""A class and its data folder: who has joined, the current round, and the results of earlier rounds."""

import hashlib
import logging
import secrets
import shutil
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from engine.errors import InputError, shown
from gateway.commands.instructions import instruction
from gateway.files import write_privately
from gateway.journal.records import JOURNAL
from gateway.live.access import OPERATOR, Access
from gateway.live.refusal import Refused
from gateway.printable import printable
from pitsim._training.background import check_recording
from pitsim._training.case import Case, built_in_cases, read_case
from pitsim._training.round import Round, create_round, read_json
from pitsim._training.screens import Screens
from pitsim._training.script import check_script
from pitsim._training.standings import Outcome

CLASS_FORMAT = 1
CLASS_FILE, OUTCOME, DEBRIEFS, OWN_CASES = "class.json", "results.json", "debriefs.json", "cases"
CODE_LETTERS = "ACDEFGHJKMNPQRTUVWXY34679"  # none that is mistaken for another from the back of a room
SOLO_NAME = "Instructor"  # the name of someone who practises alone; console.js has it too
BLANKS = dict.fromkeys(map(ord, "\u115f\u1160\u2800\u3164\uffa0"), " ")  # letters that show as nothing
LOOKALIKES = str.maketrans("авсеніјкморѕтху", "abcehijkmopstxy")  # Cyrillic ones, in either case
LONGEST_NAME, MOST_TRAINEES = 24, 500
log = logging.getLogger("pitsim")


class Enrolment(msgspec.Struct):
    format: int
    code: str
    is_open: bool = True
    removed: tuple[str, ...] = ()
    launched_with: str = ""  # a digest of the last case and seed that a command line gave


class Debriefs(msgspec.Struct):
    shared: dict[str, Any]
    trainees: dict[str, msgspec.Raw]


def load_case(name: str, path: Path) -> Case:
    """Checks all that can be checked before a class depends on it."""
    case = read_case(path, name)
    try:
        f"{case.home} {path.name}".encode()  # as its round will store them
    except UnicodeEncodeError:
        raise InputError(f"{printable(str(path))}: its path is not UTF-8; rename it") from None
    try:
        check_script(case)
        for bots in case.bots:
            bots.make()
        if case.background:
            check_recording(case, case.background)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return case


class Classroom:
    round: Round
    screens: Screens

    def __init__(self, folder: Path, case: Case | None, seed: int | None) -> None:
        """Takes up the last round, unless the command line gives another case or seed than it last did."""
        self.folder, self.given = folder, {case.name: case.path} if case else {}
        self.enrolment = self._read_enrolment()
        self.code = self.enrolment.code
        self.access = Access(folder)
        self.access.provide(())
        self.on_new_round: Callable[[], object] = lambda: None
        numbers = [path.name.removeprefix("round-") for path in folder.glob("round-*")]
        last = max((int(number) for number in numbers if number.isdecimal()), default=0)
        finished = [self._folder(number) / OUTCOME for number in range(1, last + 1)]
        self.outcomes = [read_json(path, Outcome) for path in finished if path.exists()]
        wish = hashlib.sha256(f"{seed} {case and case.text}".encode()).hexdigest()
        if not last:
            self._open_new(1, case or load_case(*next(iter(built_in_cases().items()))), seed)
        else:
            self._open(last)
            is_other = (case and case.text != self.round.case.text) or seed not in (None, self.round.seed)
            if is_other and wish != self.enrolment.launched_with:
                self.begin(case or self.round.case, seed)
        if case or seed is not None:
            self.amend_enrolment(launched_with=wish)
        log.info("round %d, %s, is %s", self.round.number, self.round.case.about.title, self.round.state)

    def amend_enrolment(self, **changes: Any) -> None:
        self.enrolment = msgspec.structs.replace(self.enrolment, **changes)
        write_privately(self.folder / CLASS_FILE, msgspec.json.encode(self.enrolment))

    def remove(self, name: str) -> None:
        """Removes a trainee from the class and leaderboard.

        The name stays taken, since its account stays in the round.
        """
        if name not in self.names():
            raise InputError(f"there is no trainee {shown(name)}")
        self.amend_enrolment(removed=(*self.enrolment.removed, name))
        self.access.revoke(name)
        self.round.exchange.instruct(instruction("cancel_all", {"account": name}))

    def names(self) -> list[str]:
        return [name for name in self.access.hashes if name != OPERATOR]

    def instructor_token(self) -> str:
        return self.access.handed_out().get(OPERATOR) or self.access.replace(OPERATOR)

    def cases(self) -> dict[str, Path]:
        own = {printable(path.stem): path for path in sorted((self.folder / OWN_CASES).glob("*.toml"))}
        return built_in_cases() | own | self.given

    def join(self, name: str, code: str, address: str) -> tuple[str, str]:
        """Returns the name as it is kept, and a token."""
        typed = "".join(code.upper().split()).replace("-", "")
        if not self.access.attempt(address, secrets.compare_digest(typed.encode(errors="replace"), self.code.encode())):
            raise Refused("forbidden", "That is not the join code. It is on the instructor's screen.")
        if not self.enrolment.is_open:
            raise Refused("forbidden", "The instructor has closed the class to newcomers.")
        name = " ".join(unicodedata.normalize("NFC", name).translate(BLANKS).split())
        if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or name.startswith("("):
            raise InputError(f"A name is 1 to {LONGEST_NAME} printable characters, and does not begin with a bracket.")
        if comparable(name) in map(comparable, (*self.access.hashes, *self.enrolment.removed, SOLO_NAME)):
            raise Refused(
                "name_taken", f"The name {name} is taken. If it is yours, ask the instructor for a link back in."
            )
        if len(self.names()) >= MOST_TRAINEES:
            raise Refused("class_full", f"The class is full, at {MOST_TRAINEES}.")
        self.round.exchange.check_journal()
        token = self.access.replace(name)
        self.access.identify(token, address)  # so that wrong codes from the same address cannot lock this token out
        self.round.admit(name)
        log.info("%r has joined", name)
        return name, token

    def begin(self, case: Case, seed: int | None = None) -> None:
        """Ends the current round and opens a new one.

        A round that never started is dropped, since nobody could trade in it.
        """
        old = self.round
        old.exchange.check_journal()
        if old.state != "waiting":
            old.end()
            self.keep_results()
        self._open_new(old.number + (old.state != "waiting"), case, seed, old)
        self.on_new_round()

    def keep_results(self) -> None:
        """Saves the current round's results and debriefs, if it has ended and they are not saved yet."""
        round = self.round
        if round.state == "ended" and not any(outcome.number == round.number for outcome in self.outcomes):
            round.exchange.commit()
            round.exchange.check_journal()
            write_privately(round.folder / DEBRIEFS, msgspec.json.encode(self.screens.debriefs()))
            write_privately(round.folder / OUTCOME, msgspec.json.encode(outcome := self._outcome()))
            self.outcomes.append(outcome)

    def all_outcomes(self) -> list[Outcome]:
        """The outcomes of finished rounds, and of the current round once it has started."""
        self.keep_results()
        return self.outcomes + ([self._outcome()] if self.round.state in ("running", "paused") else [])

    def debrief(self, name: str, number: int | None) -> dict[str, Any]:
        """A trainee's debrief of round `number`, or by default of the last round that the trainee finished."""
        self.keep_results()
        played = [outcome for outcome in self.outcomes if name in outcome.results]
        outcome = next((each for each in reversed(played) if number in (None, each.number)), None)
        rounds = [(each.number, each.title) for each in played]
        if outcome is None:
            return {"name": name, "rounds": rounds}
        debriefs = read_json(self._folder(outcome.number) / DEBRIEFS, Debriefs)
        scores = sorted(
            (each.score for who, each in outcome.results.items() if who in self.access.hashes or who == name),
            reverse=True,
        )
        placed = {"place": scores.index(outcome.results[name].score) + 1, "of": len(scores)}
        return {"name": name, "rounds": rounds, "own": debriefs.trainees[name], **placed, **debriefs.shared}

    def _outcome(self) -> Outcome:
        round, case = self.round, self.round.case
        about = round.number, case.name, case.about.title, case.currency, round.seed
        return Outcome(*about, round.state == "ended", round.results())

    def _folder(self, number: int) -> Path:
        return self.folder / f"round-{number}"

    def _open_new(self, number: int, case: Case, seed: int | None, old: Round | None = None) -> None:
        """Unless a seed is given, a case that is played again has a new one."""
        seed = case.about.seed + sum(each.name == case.name for each in self.outcomes) if seed is None else seed
        scratch = self.folder / ".next-round"
        shutil.rmtree(scratch, ignore_errors=True)
        create_round(scratch, case, seed)
        if old:
            old.exchange.close()
        shutil.rmtree(self._folder(number), ignore_errors=True)
        scratch.rename(self._folder(number))
        self._open(number)

    def _open(self, number: int) -> None:
        self.round = Round(self._folder(number), number)
        for name in self.names():
            self.round.admit(name)
        self.screens = Screens(self.round)
        self.round.exchange.commit()
        self.keep_results()

    def _read_enrolment(self) -> Enrolment:
        path = self.folder / CLASS_FILE
        if (self.folder / JOURNAL).exists():
            raise InputError(f"{self.folder}: is a data folder of `pitsim serve`; give the class another with --data")
        if not path.exists():
            code = "".join(secrets.choice(CODE_LETTERS) for _ in range(6))
            write_privately(path, msgspec.json.encode(Enrolment(CLASS_FORMAT, code)))
        enrolment = read_json(path, Enrolment)
        if enrolment.format > CLASS_FORMAT:
            raise InputError(f"{path}: is in format {enrolment.format}; this release reads up to {CLASS_FORMAT}")
        return enrolment


def comparable(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().translate(LOOKALIKES)
