"""Records what became of payments, on days and in pay runs: from results, or for a whole file."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

from budgetmech.common.sealed import digest
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.finance.routing import OWED_AGAIN, REFUNDED, RETURNED
from budgetmech.inputs.results import RESULT_COLUMNS, ResultLine, read_results, read_status
from budgetmech.ledger.account import Account, RunAccount
from budgetmech.ledger.appending import append
from budgetmech.ledger.catalog import pay_run_names, published_days
from budgetmech.ledger.pay_runs.remittances import reconciled_lines
from budgetmech.ledger.payments.destinations import bounces_file
from budgetmech.ledger.payments.drafts import Draft, assemble, next_batch
from budgetmech.ledger.payments.matching import find_matches, resolve_traces
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.results import NewResults, Reconciler
from budgetmech.ledger.payments.sending import Sending, move_money
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author, Reconciliation
from budgetmech.ledger.records.keys import DayBook, MoneyBook, RunBook
from budgetmech.ledger.records.payments import PaymentFile, after_events, events_table
from budgetmech.ledger.result import DayResult, FileStatus, Reconciled, make_result, plain_result
from budgetmech.ledger.resuming import resume
from budgetmech.reading.folders import is_export_part, refuse_table_formats
from budgetmech.reading.options import Source, TableFormat
from budgetmech.storage.locations import fetch_entry
from budgetmech.storage.scratch import ScratchStore

_LISTED_LINES = 5
# One marker for each version of a file in the `results` folder that has been read.
_READ_MARKERS = "audit/.results/"


@dataclass(frozen=True)
class _Request:
    """A file without a source is a person's word. `uploaded` has the keys of payment files."""

    files: list[tuple[Source | None, list[ResultLine]]]
    author: Author
    reason: str | None
    correction: str | None
    uploaded: tuple[str, ...] = ()


def reconcile(
    config: Config,
    locations: Sequence[str],
    columns: Mapping[str, str] = {},
    *,
    reason: str | None = None,
    skip_unknown: bool = False,
    correction: str | None = None,
    author: Author | None = None,
) -> Reconciled:
    """Record the results in files, given by path or URL, in that order.

    `columns` has the files' names for `payout_id`, `status` and `amount`. Every line is checked
    before anything is written, and the same files twice change nothing. An id that the ledger does
    not know is an error, unless `skip_unknown`. `correction` is the reason why these results hold,
    whatever is on record.
    """
    if unknown := [key for key in columns if key not in RESULT_COLUMNS]:
        raise InputError(
            f"{unknown[0]!r} is not a column of a results file. Map one of "
            f"{', '.join(RESULT_COLUMNS)}."
        )
    sources = [config.storage.fetch(location) for location in locations]
    request = _request(author, reason, correction)
    return _reconcile(config, sources, TableFormat(columns), request, skip_unknown)


def reconcile_folder(
    config: Config,
    *,
    author: Author | None = None,
    on_file: Callable[[Reconciled], None] = lambda _: None,
) -> None:
    """Record each file of the `results` folder that has not been read yet, in order of name.

    Other people's payments are skipped. A file that cannot be used is an error until it is fixed or
    removed, since it may say that money has arrived which would otherwise be sent again.
    `on_file` hears what each file recorded, before the file counts as read.
    """
    if (folder := config.results) is None:
        return
    known = {file.key for file in config.output.list(_READ_MARKERS)}
    files = folder.list("")
    refuse_table_formats(folder.url(""), (file.key for file in files))
    for file in files:
        marker = _READ_MARKERS + digest(f"{file.key}\n{file.size}\n{file.version}".encode())
        if marker in known or not is_export_part(file.key):
            continue
        source = replace(fetch_entry(folder, file), name=file.key)
        try:
            found = _reconcile(config, [source], TableFormat(), _request(author), True)
        except InputError as error:
            raise InputError(
                f"{error}\nNo money is sent until {folder.url(file.key)} is fixed or removed."
            ) from None
        on_file(found)
        config.output.create(marker, f"{file.key}\n".encode())


def mark_file(
    config: Config,
    name: str,
    status: FileStatus,
    *,
    reason: str | None = None,
    correction: str | None = None,
    author: Author | None = None,
) -> Reconciled:
    """Say that a whole payment file was uploaded, paid or returned.

    `name` is the file's name, key or URL. `returned` also withdraws a file that was never uploaded.
    """
    book, file = _find_file(config, name)
    request = _request(author, reason, correction)
    if status == "uploaded":
        request = replace(request, uploaded=(file.key,))
    else:
        line = ResultLine(name, file.key, status, whole_file=True, is_bounce=False)
        request = replace(request, files=[(None, [line])])
    done = _record_all({book: request})
    if status == "returned" and not done.disputes:
        done.warnings.append(
            "Do not upload this file. To put its money in a new one, use `release --resend`."
        )
    return done


def mark_payment(
    config: Config,
    reference: str,
    status: str,
    amount: str | None = None,
    *,
    reason: str | None = None,
    correction: str | None = None,
    author: Author | None = None,
) -> Reconciled:
    """Give one payment or balance any status that a results file may have, or `undone`.

    With a `correction`, `paid` and a larger `amount` record that the provider paid that much.
    """
    meaning = read_status(status)
    if amount is not None and not re.fullmatch(r"[0-9]{1,18}(\.[0-9]{1,18})?", amount):
        raise InputError(f"The amount {amount[:40]!r} is not a number. Write it as 12.50.")
    if amount is not None and meaning.status == "undone":
        raise InputError("undone takes back the whole amount. Leave the amount out.")
    line = meaning.line("--payment", reference.strip(), Decimal(amount) if amount else None)
    (line,) = resolve_traces(config.output, [line])
    owners = _assign(config, [line], skip_unknown=True)
    if not owners:
        raise InputError(
            f"The ledger does not know the id {reference[:40]!r}. Give the id from the payment "
            "file, or from the held or recover list."
        )
    request = replace(_request(author, reason, correction), files=[(None, [line])])
    return _record_all(dict.fromkeys(owners, request))


def _request(
    author: Author | None, reason: str | None = None, correction: str | None = None
) -> _Request:
    reasons = "; ".join(filter(None, [correction, reason])) or None
    return _Request([], author or Author.login(), reasons, correction)


def _reconcile(
    config: Config,
    sources: Sequence[Source],
    table_format: TableFormat,
    request: _Request,
    skip_unknown: bool,
) -> Reconciled:
    results = [read_results(source, table_format, is_mixed=skip_unknown) for source in sources]
    results = [
        replace(result, lines=resolve_traces(config.output, result.lines)) for result in results
    ]
    lines = [line for result in results for line in result.lines]
    warnings = [warning for result in results for warning in result.warnings]
    owners = _assign(config, lines, skip_unknown)
    known = {reference for references in owners.values() for reference in references}
    if faulty := [line for line in lines if line.fault and line.reference in known]:
        raise InputError(f"{faulty[0].place}: {faulty[0].fault}. Nothing was recorded.")
    if unknown := [line for line in lines if line.reference not in known]:
        warnings.append(
            f"Skipped {counted(len(unknown), 'line')} with an id that the ledger does not know, "
            f"first at {unknown[0].place}."
        )
    if not lines:
        warnings.append("The results have no lines, so nothing was recorded.")
    requests = {}
    for book, references in owners.items():
        own = (
            [line for line in result.lines if line.reference in references] for result in results
        )
        files = zip(sources, own, strict=True)
        requests[book] = replace(request, files=[file for file in files if file[1]])
    done = _record_all(requests)
    pending = sum(
        e.status == "pending" and not e.is_duplicate and e.reference in known for e in lines
    )
    if pending:
        warnings.append(f"Still pending, and not recorded: {counted(pending, 'line')}.")
    return replace(done, warnings=[*warnings, *done.warnings])


def _assign(
    config: Config, lines: Sequence[ResultLine], skip_unknown: bool
) -> dict[MoneyBook, set[str]]:
    """Find whose ids they are. Every id that we give out starts with its day's or run's date."""
    by_date: dict[dt.date, list[ResultLine]] = defaultdict(list)
    named = [line for line in lines if line.reference]
    for line in named:
        if date := _date_of(line.reference):
            by_date[date].append(line)
    owners, damage = {}, None
    for book in _books(config, set(by_date)):
        asked = by_date[book.date] if isinstance(book, DayBook) else named
        try:
            known = set(find_matches(_preview(book), asked))
        except DamagedError as error:  # it matters only if an id is not found elsewhere
            damage = error
            continue
        if known:
            owners[book] = known
    found = {reference for references in owners.values() for reference in references}
    unknown = [line for line in lines if line.reference not in found]
    if unknown and damage:
        raise damage
    if unknown and not skip_unknown:
        shown = "".join(f"  {line.place}: {line.reference!r}\n" for line in unknown[:_LISTED_LINES])
        raise InputError(
            f"The ledger does not know the id on {counted(len(unknown), 'line')}:\n{shown}"
            "Nothing was recorded. Check the column. If others made those payments, add "
            "--skip-unknown."
        )
    return owners


def _books(config: Config, dates: set[dt.date]) -> Iterator[MoneyBook]:
    """Yield the days of these dates, and each pay run from the first of them on which it ran."""
    store = config.output
    for market, published in sorted(published_days(store).items()):
        yield from (DayBook(store, market, date) for date in sorted(published & dates))
    for name in pay_run_names(config):
        if own := RunBook.dates_in(RunBook.whole(store, name).list_keys(), dates):
            yield RunBook(store, name, min(own))


def _preview(book: MoneyBook) -> Account:
    return resume(replace(book, store=ScratchStore(book.store)))[0]


def _date_of(reference: str) -> dt.date | None:
    is_payout_id = reference[:8].isdecimal() and reference[8:9] == "-"
    with suppress(ValueError):
        return dt.date.fromisoformat(reference[:8] if is_payout_id else f"20{reference[:6]}")
    return None


def _find_file(config: Config, name: str) -> tuple[MoneyBook, PaymentFile]:
    dates = set()
    for text in re.findall(r"\d{4}-\d\d-\d\d", name):
        with suppress(ValueError):
            dates.add(dt.date.fromisoformat(text))
    found = [
        (book, file)
        for book in _books(config, dates)
        if book.market in name
        for file in _preview(book).payment_files
        if any(name == known or name.endswith(f"/{known}") for known in _names(book, file))
    ]
    if exact := [candidate for candidate in found if name.endswith(candidate[1].key)]:
        found = exact
    if len(found) > 1:
        raise InputError(
            f"{name} fits {listed([file.key for _, file in found])}. Give one of those."
        )
    if not found:
        raise InputError(
            f"No published payment file is called {name!r}. Give a name such as "
            "weekly-2026-03-06-r1-USD-1of1.csv, or the file's path."
        )
    return found[0]


def _names(book: MoneyBook, file: PaymentFile) -> list[str]:
    """List what a file is called in the store, and once it is downloaded from the page."""
    name = file.key.rpartition("/")[2]
    if file.format != "payouts":
        return [name, f"{file.format}-{name}"]
    stem = f"{book.market}-{book.date}-{name.removesuffix('.csv')}"
    return [file.key, f"{stem}-payouts.csv", f"{stem}-payout-differences.csv"]


def _record_all(requests: Mapping[MoneyBook, _Request]) -> Reconciled:
    """Rehearse first, so that a bad line for one day leaves the others unwritten too."""
    for book, request in requests.items() if len(requests) > 1 else ():
        _record(replace(book, store=ScratchStore(book.store)), request)
    done = Reconciled()
    for book, request in requests.items():
        result, found = commit(book, partial(_record, book, request))
        done.days.append(result)
        done.warnings.extend(found.warnings)
        done.disputes.extend(found.disputes)
        done.to_change.extend(found.to_change)
    return done


def _record(book: MoneyBook, request: _Request) -> tuple[DayResult, NewResults] | None:
    """Return None if a rival's entry came first."""
    account, finished = resume(book)
    found = _findings(account, request)
    uploaded = tuple(key for key in request.uploaded if key not in account.uploads)
    if not (found.events or uploaded):
        if done := [step for step in finished if isinstance(step.entry, Reconciliation)]:
            return make_result(account, done[-1]), found
        lines = sum(len(lines) for source, lines in request.files if source)
        within = f" in {counted(lines, 'line')}" if lines else ""
        return plain_result("unchanged", book, f"Nothing new{within}."), found
    draft = _draft(account, found, replace(request, uploaded=uploaded))
    after = append(account, draft.entry, draft.stored)
    return (make_result(after, after.at(draft.entry.folder)), found) if after else None


def _findings(account: Account, request: _Request) -> NewResults:
    every_line = [line for _, lines in request.files for line in lines]
    reconciler = Reconciler(account, every_line, request.correction)
    seen = {file.sha256 for s in account.published(Reconciliation) for file in s.entry.inputs}
    for source, lines in request.files:
        sha256 = digest(source.data) if source else ""
        reconciler.take(lines, is_seen=sha256 in seen, is_by_hand=source is None)
        seen |= {sha256} - {""}
    return reconciler.found


def _draft(account: Account, found: NewResults, request: _Request) -> Draft[Reconciliation]:
    before, events = account.workers, found.events
    batch = next_batch(account, "reconciliation")
    after = after_events(before, events)
    changes = [event for event in events if event.status != event.before]
    returns = [event for event in changes if event.status == "returned"]
    reasons = {e.worker_id: OWED_AGAIN for e in changes if e.status == "recovered" and e.amount > 0}
    reasons |= {e.worker_id: REFUNDED for e in returns}
    reasons |= {e.worker_id: RETURNED for e in returns if e.said != "refunded"}
    plan, sending = FinancePlan.without_formats(account), Sending(tries=False, withheld=reasons)
    tables = {"outcomes": events_table(events)}
    if isinstance(account, RunAccount) and (after.balance != before.balance).any():
        tables["lines"] = reconciled_lines(account, events, after, batch.at.date())
    fields, stored = assemble(
        batch,
        request.author,
        request.reason,
        move_money(account, batch, plan, before, after, sending),
        sources=[("results", source) for source, _ in request.files if source],
        files=bounces_file(batch, found.bounces),
        tables=tables,
    )
    totals = Counter[str]()
    for event in changes:
        totals[event.status] += event.amount
    entry = Reconciliation(
        **fields,
        paid_minor=totals["paid"],
        returned_minor=totals["returned"],
        recovered_minor=totals["recovered"],
        restored_minor=sum(event.amount for event in changes if event.before == "returned"),
        disputed_minor=totals["disputed"],
        by_hand_minor=totals["paid-by-hand"],
        written_off_minor=totals["written-off"],
        overpaid_minor=totals["overpaid"],
        uploaded=request.uploaded,
        answered=tuple(sorted(found.files)),
        corrects=request.correction is not None,
    )
    return Draft(entry, stored)
