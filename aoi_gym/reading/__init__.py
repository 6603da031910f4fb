"""Reading users' functions, tables and models as policies.

docs/reference/models.md gives the rules.

`agent` asks a policy in any of its `forms`: a function, `modules`, `predictors` or `tables`.
`view` proposes what an environment's wrappers do, `probe` tests that by running them, and
`provenance` tests that a model was trained behind them. The result is a `reader`.
"""
