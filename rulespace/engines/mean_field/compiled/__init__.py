"""The compiled path of a traced rule in an infinite population.

``terms`` is generated from the rule's expression graphs, once for all the rules of a space. It
gives the terms of the balance that ``mean_field.flow`` describes, and bounds on them. ``cells``
and ``rest_points`` serve every rule, and ``batch`` prepares their arrays. Each lane is one point.

A kernel does not guess. It marks a point that is at fault or ill-conditioned, and the plain path
(``mean_field.rest_points``) then solves it or names the fault.
"""
