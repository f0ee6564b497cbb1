"""Reads finance files as a vendor or a bookkeeper would, with none of the code that wrote them."""

import csv
import io
import re
import xml.etree.ElementTree as ET
from collections import Counter
from decimal import Decimal

from tests.sites import DATE, MARKET

SEPA = {"sepa": {"name": "Example Buyer", "iban": "DE89 3704 0044 0532 0130 00"}}
NACHA = {
    "nacha": {"name": "Example Buyer", "company_id": "1234567890", "routing_number": "011000015"}
}
WISE = {
    "csv": {
        "columns": {
            "name": "{payee.name}",
            "recipientEmail": "{payee.email?}",
            "paymentReference": "{payout_id}",
            "referenceNumber": "",
            "receiverType": "PERSON",
            "amountCurrency": "target",
            "amount": "{amount}",
            "sourceCurrency": "{currency}",
            "targetCurrency": "{currency}",
            "IBAN": "{payee.iban}",
        }
    }
}
TIPALTI = {
    "csv": {
        "columns": {
            "Idap": "{worker_id}",
            "Amount": "{amount}",
            "SubmittedAmountCurrency": "{currency}",
            "RefCode": "{short_id}",
            "EmailMessage": "Payment of {date}",
        },
        "max_rows": 100_000,
    }
}
DAY = f"{MARKET}/{DATE}"


def iban(number):
    """A synthetic account with a valid checksum."""
    account = f"00000000{number:010d}"
    return f"DE{98 - int(account + '131400') % 97:02d}{account}"


def participant(number):
    """A synthetic id in Prolific's form."""
    return f"5f{number:022x}"


def table(data):
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


def transfers(data):
    return [
        {leaf.tag.partition("}")[2]: leaf.text for leaf in transfer.iter() if not len(leaf)}
        for transfer in ET.fromstring(data).iterfind(".//{*}CdtTrfTxInf")
    ]


def give_payees(site, emails=(), ibans=(), accounts=(), moves=None):
    """Workers are `w` and a number, or participants. Their details can be traced back to them.

    `accounts` are in the US. `moves` counts how often a worker's details have changed.
    """
    rows = ["worker_id,email,name,iban,routing_number,account_number,account_type"]
    for worker in sorted({*emails, *ibans, *accounts}):
        move = (moves or {}).get(worker, 0)
        number = 1000 * move + (int(worker[1:]) if worker[0] == "w" else int(worker[2:], 16))
        email = f"{worker}@{'new.' * move}example.com" * (worker in emails)
        account = f"021000021,{number + 1:08d},checking" if worker in accounts else ",,"
        rows.append(f"{worker},{email},Payee {worker},{iban(number) * (worker in ibans)},{account}")
    site.write("payees.csv", "".join(f"{row}\n" for row in rows).encode())


def configure(site, finance, **settings):
    site.configure(finance=finance, payees=f"{site.root}/payees.csv", **settings)


def payments(site, date=DATE):
    """Return the id, the worker and the amount of every row that moves money."""
    rows = []
    for data in site.published(f"finance/paypal/{MARKET}/{date}/").values():
        rows += [(row[3], row[0].partition("@")[0], Decimal(row[1])) for row in table(data)]
    for data in site.published(f"finance/prolific/{MARKET}/{date}/").values():
        rows += [(None, worker, Decimal(amount)) for worker, amount in table(data)]
    for data in site.published(f"finance/sepa/{MARKET}/{date}/").values():
        for each in transfers(data):
            rows.append((each["EndToEndId"], each["Nm"].split()[1], Decimal(each["InstdAmt"])))
    for data in site.published(f"finance/nacha/{MARKET}/{date}/").values():
        for line in (line for line in data.decode().splitlines() if line[0] == "6"):
            rows.append((line[39:54], line[54:76].split()[1].lower(), Decimal(line[29:39]) / 100))
    return rows


def sent(site, date=DATE):
    totals = Counter()
    for _, worker, amount in payments(site, date):
        totals[worker] += amount
    return dict(totals)


def numbers_in(key):
    return [int(number) for number in re.findall(r"\d+", key)]


def newest_list(site, folder, date=DATE):
    keys = site.published(f"finance/{folder}/{MARKET}/{date}/")
    order = sorted(keys, key=numbers_in)
    return site.rows(order[-1]) if order else []


def listed(site, folder, date=DATE):
    amounts = {row["worker_id"]: Decimal(row["amount"]) for row in newest_list(site, folder, date)}
    return {worker: amount for worker, amount in amounts.items() if amount}


def journal_lines(name, data):
    """Return each line's account and amount, debits positive."""
    rows = table(data)[1:]
    if name == "xero":
        return [(row[3], Decimal(row[5])) for row in rows]
    return [(row[2], Decimal(row[4] or 0) - Decimal(row[5] or 0)) for row in rows]


def booked(site, name, date=DATE):
    """Return what a format's journals credit as payable. Each of them must balance."""
    files = site.published(f"finance/{name}/{MARKET}/{date}/").values()
    journals = [journal_lines(name, data) for data in files]
    assert all(sum(amount for _, amount in lines) == 0 for lines in journals)
    payable = {"xero": "850", "quickbooks": "Accrued liabilities"}[name]
    return -sum(amount for lines in journals for account, amount in lines if account == payable)


def assert_reconciles(site, date=DATE):
    """For every worker, sent + held - to recover is what the payout files add up to."""
    totals = Counter(sent(site, date))
    totals.update(listed(site, "held", date))
    totals.subtract(listed(site, "recover", date))
    owed = site.owed(f"payouts/{MARKET}/{date}/")
    assert {worker: total for worker, total in totals.items() if total} == owed
    ids = [payout_id for payout_id, _, _ in payments(site, date) if payout_id]
    assert len(set(ids)) == len(ids)
    assert all(amount > 0 for _, _, amount in payments(site, date))


def pay(site, amount, worker="w1", date=DATE, finance=("paypal",), **settings):
    """Make `worker` the day's only hire, for `amount`: a lone bidder gets the whole budget."""
    configure(site, list(finance), mechanism="proportional-share", budget=amount, **settings)
    site.upload(f"worker_id,cost\n{worker},1\n".encode(), date=date)
    return site.run(date, correction="the amount changed", accept_overspend=True)
