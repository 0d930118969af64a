"""The compiled path of a traced rule: kernels that are generated from its graph.

Only two small kernels depend on the rule, and a space has one pair for all its rules:

- ``chances`` gives the chance of each situation on a run of edges;
- ``terms`` gives the terms of the mean field's balance, and bounds on them.

They are called by two kernels that serve every rule, and take a rule's code as data:

- ``chains`` multiplies the chances up once for each half of a code, and ``classes`` gives each
  rule's long run from two such products;
- ``rests`` halves [0, 1] until every cell provably holds at most one rest point.

A kernel does not guess. It marks a point that is at fault or ill-conditioned, and the plain path
(``mixed.chain`` and ``mixed.mean_field``) then solves it or names the fault. No result depends on
which other points or rules are in the batch.
"""
