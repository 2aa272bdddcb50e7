"""The order in which PMU data are sent: 1 | prec | sum of weighted completion times."""
