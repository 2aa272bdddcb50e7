"""What the schema cannot see in a partition instance. A restoration needs the same of its grid."""

from gridwright.domains.radial.check import check as check
