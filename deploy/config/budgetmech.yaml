# The Compose stack's configuration: the demo's, with a sign-off before each pay run.
# Each task reads it anew, so an edit needs no restart.
bids: s3://budgetmech/bids
output: s3://budgetmech/clearing
results: s3://budgetmech/paypal-results
timezone: UTC
pay_runs:
  weekly:
    every: friday
    minimum: 10.00                # a smaller balance is carried to the next run
    payees: s3://budgetmech/payees.csv
    finance: [paypal, xero]
    approval: {users: [admin]}
markets:
  image-labels:
    budget: 800.00                # for one day
    tasks_wanted: 5000
    max_tasks: 100                # for one worker
    max_payment: 0.25             # for one task
    closed: [saturday, sunday]    # no bidding, so new work from Tuesday to Saturday
    columns:                      # the form's questions
      submitted_at: Timestamp
      worker_id: Label Studio user id
      cost: Price per image
      tasks: Number of images
    offers: true
    delivery: {log: s3://budgetmech/label-studio, tool: label-studio, days: 14}
    pay_run: weekly
