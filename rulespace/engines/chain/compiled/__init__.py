"""The compiled path of a traced rule in a finite population, which visits every state.

Only ``chances`` depends on the rule. It is generated from the rule's expression graphs, once for
all the rules of a space, and gives the chance of each situation on a run of steps. The rest
serves every rule, and takes a rule's code as data:

- ``strategies`` prepares what ``chances`` reads;
- ``columns`` multiplies those chances up, once for each half of a code;
- ``classes`` and ``times`` give each rule's results from two such products;
- ``chains`` is the kernel that calls all these, and ``batch`` prepares its arrays.

A kernel does not guess. It marks a point that is at fault or ill-conditioned, and the plain path
(``chain.long_run``) then solves it or names the fault. No result depends on which other points
or rules are in the batch.
"""
