"""All that a person or a schedule can ask of the ledger, each as a typed record.

The command line, the DAGs and the page build an action, hand it to `base.perform`, and show what
comes back. They decide nothing about money.
"""
