"""Paying exactly once: a numbered sequence of entries for each day, pay run and work log.

`records` has their types, `account` the one way to read them, and `appending` the one way to add
one. The rest is by subject: `days`, `pay_runs`, `log`, `payments` and `sign_off`. `verification`
checks them all, and `format1` reads what the first release wrote.
"""
