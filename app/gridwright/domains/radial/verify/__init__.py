"""The definition of a valid switching plan, whose rules docs/switching-rules.md numbers.

`network` has what follows from the grid alone, `faults` the zone of rule 1, `state` rules 1 to 3,
`limits` rules 4 to 7, and `order` the steps. `plan.judge` puts them together.
"""
