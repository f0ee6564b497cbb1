"""A day's input files with their settings, and the one way to read them."""

from dataclasses import dataclass, replace
from typing import Any

from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import RowRules
from budgetmech.inputs.bids.export import Export, survey_export
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.topics import check_task_topics, read_topics
from budgetmech.inputs.workers import WorkersTable, read_workers
from budgetmech.reading.options import Source
from budgetmech.terms import Terms


@dataclass(frozen=True)
class Inputs:
    """All that a clearing depends on, besides its seed.

    `reads_status` is off for a day of format 1, whose bids counted whatever their status.
    In a market that `has_mail`, the workers table may hold addresses alone.
    """

    terms: Terms
    reading: ReadOptions
    bids: tuple[Source, ...]
    topics: Source | None = None
    workers: Source | None = None
    reads_status: bool = True
    has_mail: bool = False

    def files(self) -> list[tuple[str, Source]]:
        """Return each file with its role."""
        files = [("bids", part) for part in self.bids]
        tables = {"topics": self.topics, "workers": self.workers}
        return files + [(role, table) for role, table in tables.items() if table]

    def settings(self) -> dict[str, Any]:
        """Return the settings for clearing and reading, as JSON can hold them."""
        return {"clearing": self.terms.as_settings(), "reading": self.reading.as_settings()}

    def read(self) -> tuple[Export, Topics | None]:
        """Read the bids and the topics. The export's `warnings` and `inferred` speak of both."""
        export, topics, refusal = self.survey()
        if refusal:
            raise InputError(refusal)
        return export, topics

    def read_workers(self) -> WorkersTable | None:
        """Read the workers table. It is apart from `read`, as a published day keeps its own."""
        if self.workers is None:
            return None
        return read_workers(
            self.workers, self.reading, closed_pool=self.terms.closed_pool, has_mail=self.has_mail
        )

    def survey(self) -> tuple[Export, Topics | None, str]:
        """Read, and say why the export must not be cleared: empty text if it may be."""
        topics = read_topics(self.topics, self.reading, self.terms) if self.topics else None
        if topics and self.terms.kind.assigns:
            check_task_topics(topics)
        terms = self.terms
        rules = replace(RowRules.of(terms, topics), reads_status=self.reads_status)
        export, refusal = survey_export(
            self.bids, self.reading, terms.currency, terms.covers, rules
        )
        if topics:
            export = replace(
                export,
                warnings=export.warnings + topics.warnings,
                inferred=export.inferred + topics.inferred,
            )
        return export, topics, refusal
