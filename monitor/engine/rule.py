"""What a rule declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import polars as pl

from monitor.day.day import Day
from monitor.engine.drill_builder import DrillBuilder
from monitor.engine.verdicts import Verdicts
from monitor.market.product import Product
from monitor.model.alerts import Alert, Severity
from monitor.model.outlook import DoubtedTerm
from monitor.rulebook.describe import term_name
from monitor.rulebook.entries import Entry
from monitor.rulebook.guides import Guide
from monitor.rulebook.products import TERMS


class NotInUse(Exception):
    """A rule has nothing to do on a day. The message says why."""


class Label(NamedTuple):
    """How `monitor explain` shows a column of a check's working."""

    column: str
    text: str
    kind: Literal["count", "price", "doubled price", "duration", "words"] = "count"


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A rule, with its check and its drill trial. docs/write-a-rule.md has an example."""

    id: str
    title: str
    severity: Severity
    check: Callable[[Day], Verdicts]
    trial: Callable[[DrillBuilder], None] | None = None
    # A shipped rule's guide is its file under rules/guides.
    guide: Guide | None = None
    # What kind of thing an alert is about: an account, a person, an owner, a source and so on.
    subject: str = "account"
    # Its place in reports and lists.
    order: int = 1000
    # A gap in a core rule leaves the day incomplete.
    core: bool = False
    # The form that an alert makes due. Such alerts are duties, not misconduct.
    form: str | None = None

    # The tables whose rows it judges; those that it cannot do without; and others that its verdicts rest on.
    # A rule that examines no table is about the whole day, and has no product.
    examines: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    uses_filing: bool = False
    # A verdict on one customer may rest on another's records, or name them.
    uses_other_accounts: bool = False

    # The check gets only the products that have these terms, unless `applies` says otherwise.
    terms: tuple[type[Entry], ...] = ()
    optional_terms: tuple[type[Entry], ...] = ()
    # Raises UnknownTerm or NoSuchRule for a product that the check must not get.
    applies: Callable[[Product], object] | None = None
    # Gives the rows that the rule is about. A product that has none needs no term.
    concerns: Callable[[Day], pl.DataFrame] | None = None
    # Whether it can also judge a product that the rulebook lacks.
    any_product: bool = False

    # Which figure is the worse one, for reopening a closed alert: a larger one, or one further from the threshold.
    worse: Literal["larger", "further", "never"] = "further"
    # What its figures count, such as "contracts"; or, where that varies, a function that tells it from an alert.
    unit: str | Callable[[Alert], str] = ""
    # Whether it holds positions against a limit. A person must decide each such alert.
    is_a_limit: bool = False
    # Whether the watch on followed logs raises its alerts as the fills come.
    live: bool = False
    # What one version of a dated rule flags. A standing decision holds only while this stays the same.
    definition: str = ""
    # A dated rule gives its version for a trade date, or raises NotInUse.
    as_on: "Callable[[date], Rule] | None" = None
    # Where a subject is no account or person, this lists each `subject` of a day with every `account` of its.
    subjects: Callable[[Day], pl.DataFrame] | None = None
    # Whether its judgment also stores what is coming.
    looks_ahead: bool = False
    # Whether its trial depends on what the other trials have planted.
    trial_runs_last: bool = False
    # For `monitor explain`: its own columns, how the names of its settings start, and more lines about some subjects.
    labels: tuple[Label, ...] = ()
    parameters: str | None = None
    notes: Callable[[Day, Product, set[str]], list[str]] | None = None

    @property
    def reads(self) -> set[str]:
        return {*self.examines, *self.needs, *self.uses}

    @property
    def unit_is_steady(self) -> bool:
        """Whether all of its alerts have figures of one kind, of which a larger or a further one is worse."""
        return isinstance(self.unit, str) and (self.worse != "never" or bool(self.form)) and bool(self.examines)

    def is_in_force(self, day: date) -> bool:
        try:
            return not self.as_on or bool(self.as_on(day))
        except NotInUse:
            return False

    def definition_on(self, day: date) -> str:
        return self.as_on(day).definition if self.as_on and self.is_in_force(day) else self.definition

    def require_terms(self, product: Product) -> None:
        """Raise UnknownTerm or NoSuchRule unless the check can run on the product."""
        if self.applies:
            self.applies(product)
        else:
            for term in self.terms:
                product.term(term)

    def terms_of(self, product: Product) -> list[tuple[Product, str, Entry]]:
        """List the entries that the rule reads for a product. A person's position is judged by its bases' too."""
        return [
            (each, TERMS[term], entry)
            for each in (product, *map(product.related, product.bases if self.subject == "person" else ()))
            for term in (*self.terms, *self.optional_terms)
            for entry in (each.terms.every(term, product.date) if each.terms else [])
        ]

    def doubted_terms(self, product: Product) -> list[DoubtedTerm]:
        found = (
            DoubtedTerm(each.code, term_name(key, entry), entry.doubt)
            for each, key, entry in self.terms_of(product)
            if entry.doubt
        )
        return list(dict.fromkeys(found))
