# The Compose stack's configuration. Each task reads it anew, so an edit needs no restart.
bids: s3://budgetmech/bids
output: s3://budgetmech/clearing
timezone: UTC
markets:
  image-labels:
    budget: 2500.00
    max_payment: 40.00
    columns: {cost: price, utility: accuracy}
  translations:
    budget: 800.00
    utility: coverage
    columns: {covers: subjects}
    approval: {users: [admin]}
